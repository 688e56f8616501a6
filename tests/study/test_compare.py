import time

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import disloc
from disloc.continuum.solver import Solver
from disloc.execution.progress import status
from disloc.execution.scheduler import Execution


class Sticky(disloc.CollisionRule):
    def __init__(self, p=0.1):
        self.p = p

    def resolve(self, collision):
        if not collision.opposite:
            return disloc.Outcome.PASS
        return {disloc.Outcome.ANNIHILATE: self.p, disloc.Outcome.PASS: 1 - self.p}


class Broken(disloc.CollisionRule):
    def resolve(self, collision):
        raise ZeroDivisionError("on purpose")


class BrokenScheme(disloc.PDEScheme):
    def fluxes(self, flow, h):
        raise KeyError("on purpose")


class BrokenMetric(disloc.Metric):
    def distance(self, mu, nu):
        return -1.0


def test_distances_are_those_of_the_stored_configurations(study):
    result = study(t=[0.01, 0.02], metrics=["wasserstein", "sobolev"], stress=0.5)
    assert len(result.samples) == 2 * 2 * 4 * 2 * 2 * 2
    pde = disloc.solve("conservation", t=[0.01, 0.02], cells=32, stress=0.5)
    rows = result.samples.query(
        "rule == 'annihilation' and scheme == 'conservation' and n == 20 and t == 0.01"
    )
    configurations = result.configurations("annihilation", 20, t=0.01)
    for metric, found in rows.groupby("metric"):
        assert found.distance.tolist() == [disloc.distance(c, pde[0], metric) for c in configurations]
        assert found.survivors.tolist() == [len(c) for c in configurations]
    assert rows.distance.is_unique


def test_stress_reaches_the_particles(study):
    slip = [study(stress=stress, n=40).samples.slip.mean() for stress in (-10, 10)]
    assert slip[0] < 0 < slip[1]


def test_each_trajectory_and_each_pde_is_computed_once(study, sampled, monkeypatch):
    solved = []
    solve = Solver.solve
    monkeypatch.setattr(
        Solver,
        "solve",
        lambda self, *rest: solved.append((self.scheme.label, self.grid.size)) or solve(self, *rest),
    )
    points = [{"alpha_beta": 1}, {"coupling": 1}, {"alpha_beta": 1.0}]  # one model, thrice
    result = study(points=points, metrics=["wasserstein", "sobolev"])
    assert (len(result.points), len(sampled)) == (8, 16)
    assert sorted(solved) == [(scheme, n) for scheme in ("annihilation", "conservation") for n in (8, 16, 32)]


def test_samples_depend_on_nothing_but_the_seed_and_their_identity(study, assert_same):
    alone = study(rules="no-collision", n=20, workers=1)
    assert_same(study(rules="no-collision", n=20, workers=3), alone)
    crowded = study(n=[30, 20], alpha_beta=[0.9, 0.8], samples=6, t=[0.005, 0.02])
    assert crowded.configurations("no-collision", 20, alpha_beta=0.8)[:4] == alone.configurations()


def test_long_seeds_stay_whole(study):
    first, second = (study(seed=seed) for seed in (1, 1 + 2**200))
    assert second.settings["seed"] == 1 + 2**200
    assert not first.samples.distance.equals(second.samples.distance)


def test_pauses_change_nothing(study, assert_same, request):
    unbroken = study(n=60)
    request.getfixturevalue("eager_saving")
    sampled = request.getfixturevalue("sampled")
    assert_same(study(n=60), unbroken)
    assert any(resume is not None and resume.time > 0 for _, resume in sampled)


def test_the_longest_work_starts_first(study, sampled):
    study(n=[10, 30, 20], workers=1)
    sizes = [n for n, _ in sampled]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize(
    "samples", [[5, 5, 2], {20: 5, 25: 2}, lambda n: 5 if n < 25 else 2, np.array([5, 5, 2])]
)
def test_samples_may_depend_on_n(study, samples):
    assert study(rules="annihilation", n=[10, 20, 30], samples=samples).points.finished.tolist() == [5, 5, 2]


def test_points_take_what_they_lack_from_the_arguments(study):
    points = [{"rule": "annihilation", "coupling": 0.5, "n": [12], "samples": 2}, {"rule": "no-collision"}]
    result = study(points=points, alpha_beta=0.9)
    assert result.points[["n", "requested"]].values.tolist() == [[12, 2], [10, 4], [20, 4]]
    np.testing.assert_allclose(result.points.beta, [6, 10**0.9, 20**0.9])
    assert result.summary.coupling.isna().tolist() == [False] * 2 + [True] * 4
    dataset = result.to_xarray()
    assert int(dataset.distance.notnull().sum()) == len(result.samples)


def test_rules_get_distinct_labels(study):
    twin = Sticky(0.5)
    twin.radius = 1
    result = study(rules=[Sticky(0.1), Sticky(0.5), Sticky(0.5), twin], n=10)
    assert result.points.rule.tolist() == ["Sticky(p=0.1)", "Sticky(p=0.5)", "Sticky(p=0.5) #2"]


def test_yardstick_and_floor(study):
    result = study(cells=128, n=10, samples=1)
    solutions = result.solutions
    assert result.yardsticks.w_inf.tolist() == [disloc.distance(*(pde.final for pde in solutions.values()))]
    for floor in result.floors.itertuples():
        exact = disloc.solve(floor.scheme, t=0.02, cells=2048).final
        assert 1 < floor.floor / disloc.distance(solutions[floor.scheme].final, exact) < 6


def test_a_scheme_that_needs_beta_is_solved_for_each(study, extras):
    result = study(rules="no-collision", schemes="thermal")
    for point in result.points.itertuples():
        pde = disloc.solve("thermal", t=0.02, cells=32, beta=point.beta)
        expected = [disloc.distance(c, pde.final) for c in result.configurations(n=point.n)]
        assert result.samples.query("n == @point.n").distance.tolist() == expected


def test_one_sample_at_time_zero_on_few_cells(study):
    result = study(samples=1, t=0, cells=2)
    assert (result.summary.w > 0).all() and not result.partial and len(result.floors) == 2


@pytest.mark.parametrize(
    ("changes", "subject"),
    [
        ({"rules": ["annihilation", Broken()]}, "Broken at alpha_eps"),
        ({"schemes": ["annihilation", BrokenScheme()]}, "the scheme BrokenScheme"),
        ({"metrics": ["wasserstein", BrokenMetric()]}, "the metric BrokenMetric"),
    ],
)
def test_a_failure_does_not_sink_the_rest(study, changes, subject):
    sound = {"rules": "annihilation", "schemes": "annihilation", "n": 40}
    with pytest.warns(disloc.DislocWarning, match=subject):
        result = study(**sound | changes)
    assert result.partial and "PARTIAL" in repr(result)
    assert result.failures.traceback.str.contains("Traceback").all()
    assert_frame_equal(result.samples, study(**sound).samples)
    assert not result.summary.partial.any()


@pytest.mark.parametrize(
    ("changes", "cause"), [({"rules": Broken()}, ZeroDivisionError), ({"schemes": BrokenScheme()}, KeyError)]
)
def test_the_error_is_raised_if_nothing_is_left(study, changes, cause):
    with pytest.raises(disloc.DislocError, match="Broken") as raised:
        study(n=40, **changes)
    assert isinstance(raised.value.__cause__, cause)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": [20, 21]}, "even n"),
        ({"n": []}, "n is empty"),
        ({"n": None}, "at least one n"),
        ({"rules": None}, "Give rules"),
        ({"rules": ["annihilation", "anihilation"]}, "Known rules"),
        ({"metrics": "wasserstien"}, "Known metrics"),
        ({"alpha_beta": 1, "coupling": 1}, "only one of"),
        ({"alpha_beta": float("nan")}, "alpha_beta must be a finite"),
        ({"coupling": -1}, "coupling must be positive"),
        ({"points": [{}, {"alpha_bta": 1}]}, "Entry 2 of points.*Did you mean 'alpha_beta'"),
        ({"points": [(1.5, 0.8)]}, "must be a mapping"),
        ({"samples": 0}, "samples must be at least 1"),
        ({"samples": [1, 2, 3]}, "one for each n"),
        ({"t": -1}, "t must not be negative"),
        ({"seed": -1}, "seed"),
        ({"placement": "anywhere"}, "placement must be"),
        ({"coupling": [1, 2000]}, "overflow"),
        ({"stress": 1e5}, "overflow"),
        ({"alpha_beta": -240}, "Raise beta"),
        (
            {"initial": disloc.Configuration([0] * 99 + [1], [1] * 100, 9), "n": 100, "coupling": 20},
            "overflow",
        ),
        ({"engine": "fast"}, "engine must be"),
        ({"workers": 0}, "workers"),
        ({"max_time": 0}, "max_time"),
        ({"executor": "dask"}, "executor must be"),
        ({"samples": 10**12}, "samples = .* past the limit"),
        ({"samples": 5 * 10**6}, "20,000,000 samples, past the limit"),
        ({"samples": 10**6, "t": np.linspace(0, 1, 9)}, "distances, past the limit"),
        ({"n": 10**5, "samples": 10**6}, "recorded positions, past the limit"),
        ({"n": range(2, 10**12, 2)}, "n is longer than the limit"),
        ({"n": range(2, 9000, 2), "alpha_beta": range(9000)}, "points, past the limit"),
        ({"n": 10**6}, "lattice_size"),
        ({"cells": 10**9}, "cells = .* past the limit"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(study, sampled, tmp_path, changes, message):
    with pytest.raises(disloc.DislocError, match=message):
        study(store=tmp_path / "results", **changes)
    assert not sampled and not (tmp_path / "results").exists()


def test_more_output_than_memory_should_hold_asks_for_a_store(study):
    with pytest.raises(disloc.DislocError, match="give a store"):
        study(n=10_000, samples=100_000)


def test_configurations_must_single_out_a_recorded_point(study):
    result = study()
    with pytest.raises(disloc.DislocError, match="2 points match"):
        result.configurations("annihilation")
    with pytest.raises(disloc.DislocError, match="not recorded"):
        result.configurations("annihilation", 10, t=0.5)


def test_time_left_follows_the_measured_pace(study, monkeypatch):
    seen = []

    class Watching(Execution):
        def _save_if_due(self):
            seen.append(status(self.queues, elapsed=time.monotonic() - began))

    monkeypatch.setattr("disloc.study.running.Execution", Watching)
    began = time.monotonic()
    study(n=[10, 20, 30, 40], workers=1)
    assert any(0 < share < 1 and text.endswith("s left") for share, text in seen)
    assert seen[-1] == (1.0, "32 of 32 samples")
