"""Studies that are killed, interrupted or out of time, and then resumed."""

import os
import signal
import subprocess
import sys
import time
import traceback

import pytest

import disloc
from disloc.execution.stopping import Stopper
from disloc.particles.sampler import Checkpoint, Sampler
from disloc.storage.store import Store

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

STUDY = {"rules": "annihilation", "n": [10, 60], "samples": 12, "cells": 32, "workers": 2}

# Kills itself without any clean-up at the given rename or removal of a file, and then forks the next run.
# An idle child of each run outlives it, as the processes of a pool do.
KILLED_AGAIN_AND_AGAIN = """
import itertools, os, signal, sys, warnings
import disloc
from disloc.execution import scheduler as execute

warnings.simplefilter("error", disloc.DislocWarning)
execute.CHECKPOINT_SECONDS = execute._SAVE_SECONDS = 0.0
compare = disloc.compare
alive, keep_alive = os.pipe()
for survived in itertools.count():
    if (child := os.fork()) == 0:
        changes = itertools.count()

        def audit(event, _arguments):
            if event in ("os.rename", "os.remove") and next(changes) == 3 * survived:
                if os.fork() == 0:
                    os.close(keep_alive)
                    os.read(alive, 1)
                    os._exit(0)
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(audit)
        compare(store=sys.argv[1], **{study})
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status != -signal.SIGKILL:
        print(survived, status)
        break
"""


def stop_at_first_checkpoint(monkeypatch, stop):
    save = Store.save_checkpoint

    def save_and_stop(*arguments):
        save(*arguments)
        monkeypatch.setattr(Store, "save_checkpoint", save)
        stop()

    monkeypatch.setattr(Store, "save_checkpoint", save_and_stop)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_kill_9_at_any_moment(assert_same, tmp_path):
    script = KILLED_AGAIN_AND_AGAIN.format(study=STUDY)
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, timeout=300
    )
    kills, status = map(int, done.stdout.split())
    assert kills > 5 and status == 0, done.stderr
    assert_same(disloc.load(tmp_path), disloc.compare(**STUDY))
    assert not [*tmp_path.rglob(".*"), *tmp_path.rglob("checkpoint-*")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_an_endless_study_and_keeps_its_progress(tmp_path, number):
    (tmp_path / "study.toml").write_text(
        'rules = "no-collision"\nn = 100\nalpha_beta = -8\ncells = 4\nworkers = 2'
    )
    # A shell's background job starts with Ctrl-C ignored.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from disloc.execution import scheduler as execute; execute.CHECKPOINT_SECONDS = 0.05;"
        "from disloc.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "run", tmp_path / "study.toml", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            deadline = time.monotonic() + 60
            while not list(tmp_path.glob("samples/*/checkpoint-*.npz")):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
            process.send_signal(number)
            assert "Traceback" not in process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == {signal.SIGINT: 130, signal.SIGTERM: -signal.SIGTERM}[number]
    result = disloc.load(tmp_path)
    assert result.partial and result.summary.empty and result.fits.empty and result.verdicts.empty


@pytest.fixture
def interrupted(eager_saving, tmp_path, monkeypatch):
    """A folder whose study met Ctrl-C in the middle of a trajectory."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    stop_at_first_checkpoint(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        disloc.compare(store=tmp_path, **STUDY)
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    monkeypatch.setattr("disloc.execution.scheduler.CHECKPOINT_SECONDS", 1000.0)
    return tmp_path


def test_ctrl_c_resumes_from_the_checkpoints(interrupted, assert_same, sampled):
    checkpoints = len(list(interrupted.glob("samples/*/checkpoint-*")))
    resumed = disloc.compare(store=interrupted, **STUDY)
    assert sum(resume is not None and resume.time > 0 for _, resume in sampled) == checkpoints > 0
    assert_same(resumed, disloc.compare(**STUDY))


def test_a_damaged_checkpoint_restarts_its_trajectory(interrupted, assert_same):
    next(interrupted.glob("samples/*/checkpoint-*")).write_bytes(b"")
    with pytest.warns(disloc.DislocWarning, match="checkpoint-.* is damaged"):
        assert_same(disloc.compare(store=interrupted, **STUDY), disloc.compare(**STUDY))


def test_a_checkpoint_that_the_engine_refuses_restarts_its_trajectory(interrupted, assert_same, monkeypatch):
    def unreadable(moment, arrays):
        return Checkpoint(moment, arrays | {"version": arrays["version"] + 1000})

    monkeypatch.setattr("disloc.storage.store.Checkpoint", unreadable)
    with pytest.warns(disloc.DislocWarning, match="starts again"):
        assert_same(disloc.compare(store=interrupted, **STUDY), disloc.compare(**STUDY))


def is_sampling():
    return any(frame.name == "perform" for frame in traceback.extract_stack())


def test_the_time_budget_gives_a_marked_result_that_resumes(assert_same, sampled, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Stopper, "stops_sampling", lambda _: len(sampled) >= 14)
        patch.setattr(Stopper, "stops_everything", lambda _: len(sampled) >= 14 and is_sampling())
        result = disloc.compare(store=tmp_path, max_time=1000, **STUDY | {"workers": 1})
    for partial in (result, disloc.load(tmp_path)):
        assert partial.partial and partial.failures.empty and partial.fits.partial.all()
        assert partial.points.finished.sum() == 14
        assert partial.summary.partial.tolist() == (partial.summary.samples < 12).tolist()
    resumed = disloc.compare(store=tmp_path, **STUDY)
    assert len(sampled) == 24
    assert_same(resumed, disloc.compare(**STUDY))


def test_the_time_budget_ends_an_endless_study():
    assert disloc.compare(
        "no-collision", n=100, alpha_beta=-8, cells=4, max_time=0.2
    ).points.finished.tolist() == [0]


def test_what_was_finished_before_a_failure_is_kept(assert_same, sampled, tmp_path, monkeypatch):
    sample = Sampler.sample

    def flaky(self, *arguments, **options):
        if len(sampled) == 14:
            raise MemoryError("on purpose")
        return sample(self, *arguments, **options)

    with monkeypatch.context() as patch, pytest.warns(disloc.DislocWarning, match="MemoryError"):
        patch.setattr(Sampler, "sample", flaky)
        disloc.compare(store=tmp_path, **STUDY | {"workers": 1})
    assert len(disloc.load(tmp_path).failures) == 1
    resumed = disloc.compare(store=tmp_path, **STUDY)
    assert len(sampled) == 24
    assert_same(resumed, disloc.compare(**STUDY))
