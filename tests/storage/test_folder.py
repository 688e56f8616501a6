import errno
import json
import os
import shutil
import socket
import stat
import subprocess
import zipfile

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import disloc
from disloc.continuum.solver import Solver
from disloc.storage import archive
from disloc.storage.folder import locked

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


class Screened(disloc.ForceKernel):
    def force(self, x):
        return np.exp(-4 * np.abs(x)) / x


class Spread(disloc.Metric):
    def distance(self, mu, nu):
        return abs(float(mu.weights @ mu.positions - nu.weights @ nu.positions))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_gives_back_the_result(study, assert_same, tmp_path):
    result = study(store=tmp_path, t=[0, 0.02], seed=2**100)
    assert_same(result, study(t=[0, 0.02], seed=2**100))
    before = contents(tmp_path)
    loaded = disloc.load(tmp_path)
    assert_same(loaded, result)
    assert loaded.settings == result.settings
    for table in ("points", "floors", "yardsticks", "verdicts"):
        assert_frame_equal(getattr(loaded, table), getattr(result, table))
    assert np.array_equal(
        loaded.solutions["annihilation"].final.plus, result.solutions["annihilation"].final.plus
    )
    assert contents(tmp_path) == before


def test_files_are_plain_and_say_what_they_hold(study, tmp_path):
    study(store=tmp_path, rules="annihilation", n=10, seed=7)
    assert {path.suffix for path in contents(tmp_path)} <= {".json", ".npz", ".lock"}
    with np.load(next(tmp_path.glob("samples/*/batch-*.npz")), allow_pickle=False) as batch:
        header = json.loads(batch["header.json"])
        assert batch["counts"].sum() == batch["sites"].size
    assert (header["seed"], header["n"], header["rule"]["label"]) == ("7", 10, "annihilation")
    assert header["disloc"] == header["rule"]["version"] == disloc.__version__


def test_only_what_is_new_is_computed(study, assert_same, sampled, tmp_path, monkeypatch):
    study(store=tmp_path)
    expected = study(n=[10, 20, 30], samples=6, metrics=["wasserstein", "sobolev"])
    monkeypatch.setattr(Solver, "solve", None)
    sampled.clear()
    assert len(study(store=tmp_path, samples=2, n=10).samples) == 8
    assert not sampled
    grown = study(store=tmp_path, n=[10, 20, 30], samples=6, metrics=["wasserstein", "sobolev"])
    assert sorted(n for n, _ in sampled) == [10] * 4 + [20] * 4 + [30] * 12
    assert_same(grown, expected)


def test_fewer_times_need_no_sampling_and_more_times_do(study, assert_same, sampled, tmp_path):
    expected = study(t=[0.01, 0.02])
    study(store=tmp_path, t=[0.005, 0.01, 0.02])
    sampled.clear()
    assert_same(study(store=tmp_path, t=[0.01, 0.02]), expected)
    assert not sampled
    study(store=tmp_path, t=[0.015, 0.02])
    assert len(sampled) == 16


def test_new_schemes_and_metrics_need_neither_sampling_nor_the_kernel(study, sampled, tmp_path):
    physics = {"kernel": Screened(), "stress": lambda x: np.sin(2 * np.pi * x), "cells": 34}
    study(store=tmp_path, schemes="conservation", **physics)
    expected = study(metrics=["wasserstein", "sobolev"], **physics)
    sampled.clear()
    loaded = disloc.load(tmp_path, schemes="annihilation", metrics="sobolev")
    assert not sampled
    for table in ("samples", "floors", "yardsticks"):
        assert_frame_equal(getattr(loaded, table), getattr(expected, table), check_exact=True)


def test_a_folder_loads_without_its_metric(study, assert_same, tmp_path):
    result = study(store=tmp_path, metrics=Spread())
    assert_same(disloc.load(tmp_path), result)
    both = disloc.load(tmp_path, metrics="sobolev")
    assert not both.partial and set(both.floors.metric) == set(both.summary.metric) == {"Spread", "sobolev"}


def test_many_samples_make_few_files(study, eager_saving, tmp_path):
    result = study(store=tmp_path, rules="annihilation", schemes="annihilation", n=4, samples=200)
    assert len(list(tmp_path.glob("samples/*/*"))) < 10
    assert len(result.configurations()) == 200


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    if path.suffix == ".json":
        content[content.index(b'"n": 10') + 5] ^= 2
    else:
        content[zipfile.ZipFile(path).infolist()[-1].header_offset + 190] ^= 1
    path.write_bytes(content)


def cut_short(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.mark.parametrize("damage", [flip_a_byte, cut_short])
@pytest.mark.parametrize(
    "pattern", ["samples/*/batch-*", "samples/*/measurements.npz", "pde/*", "study.json"]
)
def test_a_damaged_file_is_reported_and_recomputed(study, assert_same, sampled, tmp_path, pattern, damage):
    study(store=tmp_path)
    expected = study()
    victim = sorted(tmp_path.glob(pattern))[0]
    lost = np.load(victim)["samples"].size if "batch" in pattern else 0
    damage(victim)
    sampled.clear()
    with pytest.warns(disloc.DislocWarning, match=f"{victim.name} is damaged"):
        assert_same(study(store=tmp_path), expected)
    assert len(sampled) == lost
    assert_same(disloc.load(tmp_path), expected)


def test_load_marks_damage_as_partial(study, tmp_path):
    study(store=tmp_path)
    first, *_, last = sorted(tmp_path.glob("samples/*/batch-*"))
    shutil.copy(last, first)  # a sound file, but of another point
    with pytest.warns(disloc.DislocWarning, match="that of another file"):
        assert disloc.load(tmp_path).partial
    cut_short(tmp_path / "study.json")
    with pytest.raises(disloc.DislocError, match="Run the study again"):
        disloc.load(tmp_path)


@pytest.mark.parametrize("room", [0, 1, 2, 5, 9, 14, 20])
def test_a_full_disk_loses_nothing(study, assert_same, eager_saving, tmp_path, monkeypatch, room):
    writes = iter(range(room))

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(disloc.DislocError, match=r"No space left.*resume"):
        patch.setattr(os, "fsync", fsync)
        study(store=tmp_path, samples=8)
    assert not list(tmp_path.rglob(".*"))
    assert_same(study(store=tmp_path, samples=8), study(samples=8))


def test_a_newer_format_is_refused_untouched(study, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT_VERSION", archive.FORMAT_VERSION + 1)
        patch.setattr("disloc.storage.record.Record.format_version", archive.FORMAT_VERSION)
        study(store=tmp_path)
    before = contents(tmp_path)
    for use in (lambda: study(store=tmp_path), lambda: disloc.load(tmp_path)):
        with pytest.raises(disloc.DislocError, match="newer disloc"):
            use()
    assert contents(tmp_path) == before


def test_a_folder_in_use_can_be_read_but_not_written(study, tmp_path):
    study(store=tmp_path)
    with locked(tmp_path):
        with pytest.raises(disloc.DislocError, match="Another run is writing"):
            study(store=tmp_path)
        assert not disloc.load(tmp_path).partial


def test_what_is_no_result_folder_is_named(study, tmp_path):
    with pytest.raises(disloc.DislocError, match="not a result folder"):
        disloc.load(tmp_path)
    (tmp_path / "file").write_text("mine")
    with pytest.raises(disloc.DislocError, match="Cannot use"):
        study(store=tmp_path / "file")
    assert (tmp_path / "file").read_text() == "mine"


def test_labels_never_become_file_names(study, tmp_path):
    rule = type("Odd", (disloc.CollisionRule,), {"name": "../<b>", "resolve": lambda *_: disloc.Outcome.PASS})
    study(store=tmp_path / "results", rules=rule)
    assert not any("<b>" in str(path) for path in tmp_path.rglob("*"))
    assert set(disloc.load(tmp_path / "results").summary.rule) == {"../<b>"}


def fail_to_lock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)


@pytest.fixture
def no_locks(monkeypatch):
    fail_to_lock(monkeypatch, errno.ENOSYS)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524])
def test_each_way_of_saying_that_there_are_no_locks_leads_to_the_marker(code, monkeypatch, tmp_path):
    fail_to_lock(monkeypatch, code)
    with locked(tmp_path):
        assert (tmp_path / "study.running").exists()


def test_without_locks_a_marker_keeps_a_second_run_out_and_says_how_to_go_on(study, no_locks, tmp_path):
    with locked(tmp_path), pytest.raises(disloc.DislocError, match="no locks"):
        study(store=tmp_path)
    (marker := tmp_path / "study.running").write_text("123 on another-node")
    with pytest.raises(disloc.DislocError, match=f"123 on another-node.*delete {marker}"):
        study(store=tmp_path)
    marker.unlink()
    assert not study(store=tmp_path).partial and not marker.exists()


def test_without_locks_the_marker_of_a_dead_run_on_this_host_is_passed_over(study, no_locks, tmp_path):
    with subprocess.Popen(["true"]) as ended:
        (tmp_path / "study.running").write_text(f"{ended.pid} on {socket.gethostname()}")
    assert not study(store=tmp_path).partial


def test_the_folder_is_synced_after_each_rename(study, tmp_path, monkeypatch):
    kinds = []
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: kinds.append(stat.S_ISDIR(os.fstat(descriptor).st_mode))
    )
    study(store=tmp_path)
    assert kinds and kinds == [False, True] * (len(kinds) // 2)
