"""Files that a release wrote must open for ever. Never edit those in formats/: add new ones beside them.

folder-v1 is study-v1.toml, stopped in the middle of its one long trajectory. So is folder-v2,
in the plane, of study-v2.toml. folder-v3 is study-v3.toml, finished. folder-v3-leaps is study-v3-leaps.toml,
on a large lattice, with a checkpoint of leaps. folder-v3-loading is study-v3-loading.toml, with a load, an
obstacle and a checkpoint.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import disloc
from disloc.base import limits
from disloc.study.result_tables import write_tables
from disloc.study.studyfile import read_study

FORMATS = Path(__file__).parent / "formats"

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


def test_a_version_1_folder_loads():
    result = disloc.load(FORMATS / "folder-v1")
    assert result.partial and result.points.finished.tolist() == [3, 3, 0]
    pde = result.solutions["annihilation"].final
    stored = result.samples.query("rule == 'annihilation' and metric == 'wasserstein' and t == 0.04").distance
    np.testing.assert_allclose(
        stored, [disloc.distance(c, pde) for c in result.configurations("annihilation")]
    )


def test_a_version_1_study_resumes_from_its_checkpoint(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v1", tmp_path / "results")
    result = disloc.compare(**read_study(FORMATS / "study-v1.toml"), store=folder)
    [(n, checkpoint)] = sampled
    assert n == 100 and 0.001 < checkpoint.time < 0.04 and not result.partial
    [final] = result.configurations(n=100)
    assert (len(final), final.net_charge) == (100, 0)
    # So weak a coupling leaves the hops within 1 % of free walkers', and chance adds 0.1 %.
    expected = disloc.Model.scaled(100, 1.5, coupling=0.05).expected_hops(0.04)
    assert result.points.hops.iloc[-1] == pytest.approx(expected, rel=0.01)


def test_a_version_2_folder_loads_and_takes_another_scheme():
    result = disloc.load(FORMATS / "folder-v2", schemes="conservation")
    assert result.partial and result.points.finished.tolist() == [3, 0]
    assert result.settings["mobility"] == [1, 0.5] and result.samples.slip_y.any()
    states = result.configurations("annihilation", t=0.05)
    assert {state.lattice_size for state in states} == {(27, 27)}
    for scheme, pde in result.solutions.items():
        stored = result.samples[result.samples.scheme == scheme].query("t == 0.05").distance
        np.testing.assert_allclose(stored, [disloc.distance(state, pde[0]) for state in states], rtol=1e-3)


def test_a_version_2_study_resumes_from_its_checkpoint(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v2", tmp_path / "results")
    with pytest.warns(disloc.DislocWarning, match="default rate of recombination"):
        result = disloc.compare(**read_study(FORMATS / "study-v2.toml"), store=folder)
    assert result.settings["placement"] == "quantiles" and result.settings["order"] == 1
    [(n, checkpoint)] = sampled
    assert n == 60 and 0.05 < checkpoint.time < 0.1 and not result.partial
    [early] = result.configurations(n=60, t=0.05)
    assert sorted(early.sites @ [90, 1]) == sorted(checkpoint.arrays["recorded"][:, 1])
    # So weak a coupling leaves the hops within 1 % of free walkers', and chance adds 0.2 %.
    model = disloc.Model.scaled(60, coupling=0.01, ndim=2, mobility=(1, 0.5))
    assert result.points.hops.iloc[-1] == pytest.approx(model.expected_hops(0.1), rel=0.02)


def test_a_version_3_folder_loads_and_takes_another_scheme_at_its_order():
    result = disloc.load(FORMATS / "folder-v3", schemes="conservation")
    assert not result.partial and (result.settings["order"], result.settings["placement"]) == (
        3,
        "interleaved",
    )
    assert result.points[["n", "lattice_size", "beta"]].values.tolist() == [[10, 40, 6], [20, 40, 6]]
    states = result.configurations(n=10) + result.configurations(n=20)
    for scheme, pde in result.solutions.items():
        stored = result.samples[result.samples.scheme == scheme].distance
        np.testing.assert_allclose(stored, [disloc.distance(state, pde.final) for state in states], rtol=1e-6)
    direct = disloc.solve("conservation", t=0.01, cells=16, stress=1.0, order=3).final
    assert disloc.distance(result.solutions["conservation"].final, direct) < 1e-9


def test_a_version_3_study_goes_on_with_its_order_and_keeps_its_samples(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v3", tmp_path / "results")
    study = read_study(FORMATS / "study-v3.toml")
    del study["order"]
    assert disloc.compare(**study, store=folder).settings["order"] == 3 and not sampled


def test_a_study_on_a_large_lattice_resumes_from_its_checkpoint_of_leaps(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v3-leaps", tmp_path / "results")
    stored = disloc.load(folder).configurations("annihilation")
    assert len(stored) == 2 and max((state.sites @ [70_000, 1]).max() for state in stored) > 2**31
    result = disloc.compare(**read_study(FORMATS / "study-v3-leaps.toml"), store=folder)
    [(n, checkpoint)] = sampled
    assert n == 2 and 0.0002 < checkpoint.time < 0.002 and not result.partial
    [early] = result.configurations(n=2, t=0.0002)
    assert sorted(early.sites @ [70_000, 1]) == sorted(checkpoint.arrays["recorded"][:, 1])
    expected = disloc.Model(2, (70_000, 70_000), 0.6).expected_hops(0.002)
    assert result.points.hops.iloc[-1] == pytest.approx(expected, rel=0.001)  # chance adds 0.01 %


def test_a_study_with_a_load_and_an_obstacle_loads_and_resumes(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v3-loading", tmp_path / "results")
    study = read_study(FORMATS / "study-v3-loading.toml")
    stored = disloc.load(folder, schemes="annihilation")
    assert stored.partial and stored.settings["loading"] == study["loading"]
    for scheme in "conservation", "annihilation":
        pde = stored.solution(scheme, beta=8)
        alone = disloc.solve(scheme, study["initial"], study["t"], cells=16, beta=8, loading=study["loading"])
        np.testing.assert_allclose(pde.applied_stress, alone.applied_stress, rtol=1e-6)
        assert pde[0].locked[0].mean() == pytest.approx(0.25)
    result = disloc.compare(**study, store=folder)
    [(_, checkpoint)] = sampled
    assert 0.002 < checkpoint.time < 0.02 and not result.partial
    [early] = result.configurations(lattice_size=16_000, t=0.002)
    assert early.slip == checkpoint.arrays["recorded_slip"][0] / 64_000


def test_the_page_of_limits_states_them_all():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
    for name, value in vars(limits).items():
        assert not name.startswith("MAX_") or f"| {value:,} | `{name}` |" in page, name


def test_a_rerun_renews_the_tables_that_another_version_wrote(study, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("disloc.study.plan.__version__", "0.1.0")
        write_tables(study(store=tmp_path), tmp_path)
    (tmp_path / "floors.csv").write_text("too low")
    study(store=tmp_path)
    assert (tmp_path / "floors.csv").read_text().startswith("scheme,")


class Half(disloc.CollisionRule):
    def resolve(self, collision):
        p = 0.5 if collision.opposite else 0
        return {disloc.Outcome.ANNIHILATE: p, disloc.Outcome.PASS: 1 - p}


WITH_ANSWERS = {
    "rules": Half(),
    "schemes": "annihilation",
    "n": 10,
    "samples": 2,
    "cells": 16,
    "placement": "random",
}


def test_a_version_1_folder_with_answers_and_random_starts_keeps_its_samples(sampled, tmp_path):
    folder = shutil.copytree(FORMATS / "folder-v1-answers", tmp_path / "results")
    stored = disloc.load(folder).configurations()
    assert len(stored) == 2 and disloc.compare(**WITH_ANSWERS, store=folder).configurations() == stored
    assert not sampled
