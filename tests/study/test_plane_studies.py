"""Studies in the plane: what they measure, what they reuse, and where they run."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import disloc
from disloc import Outcome
from disloc.analysis.diagnostics import dipole_fraction
from disloc.continuum.problem import Problem
from disloc.continuum.solver import Solver
from disloc.particles import cache
from disloc.particles.forecast import Trial
from disloc.particles.plane import tables
from disloc.storage.store import Store
from disloc.study.compare import DEFAULTS
from disloc.study.estimate import estimate
from disloc.study.plan import Plan

pytestmark = pytest.mark.filterwarnings(
    "error::disloc.DislocWarning", "ignore:The default rate of recombination", "ignore:.*the stress alone"
)


def tilted(slope):
    return 0.5 + slope * np.array([[-0.5, 0.5]] * 2), np.full((2, 2), 0.5)


SMALL = {
    "rules": "annihilation",
    "schemes": "recombination",
    "initial": tilted(0.5),
    "n": 20,
    "coupling": 1,
    "samples": 2,
    "cells": 8,
    "workers": 1,
}


def compare(**changes):
    return disloc.compare(**SMALL | changes)


class Sticky(disloc.CollisionRule):
    def resolve(self, collision):
        return {Outcome.LOCK: 0.5, Outcome.PASS: 0.5} if collision.opposite else Outcome.PASS


class FromBelow(disloc.CollisionRule):
    dimensions, needs = (2,), ("site", "direction", "rng")

    def resolve(self, collision):
        chance = 0.9 if collision.direction == (0, 1) and collision.site[1] % 2 else 0.1
        return Outcome.ANNIHILATE if collision.opposite and collision.rng.random() < chance else Outcome.PASS


class Waves(disloc.ForceKernel):
    dimensions = (2,)
    along_y = 1.0  # no parameter, so that the label hides a change

    def force(self, x):
        return np.sin(2 * np.pi * x) * [1, self.along_y]


def shear(strength):
    return lambda x, y: (np.cos(2 * np.pi * y), strength * np.cos(2 * np.pi * x))


OWN = {
    "rules": [Sticky(), FromBelow()],
    "kernel": Waves(),
    "stress": shear(1),
    "mobility": (1, 0.5),
    "placement": "random",
    "t": [0.05, 0.1],
}


@pytest.fixture
def solved(monkeypatch):
    calls, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *arguments: calls.append(1) or solve(*arguments))
    return calls


def test_the_tables_hold_what_the_configurations_and_solutions_give():
    physics = {"kernel": "edge", "stress": (2, -6), "mobility": (1, 0.5), "initial": "discs"}
    result = compare(rules=["annihilation", Sticky()], n=[20, 40], t=[0, 0.05, 0.1], **physics)
    assert result.points.lattice_size.tolist() == [27, 58] * 2 and result.settings["mobility"] == [1, 0.5]
    pde = disloc.solve("recombination", t=[0, 0.05, 0.1], cells=8, **physics)
    np.testing.assert_array_equal(result.solutions["recombination"].final.kappa, pde.final.kappa)
    rows = result.samples.query("rule == 'Sticky' and n == 40 and t == 0.05")
    states = result.configurations("Sticky", 40, t=0.05)
    assert rows.distance.tolist() == [disloc.distance(state, pde[1], "sobolev:s=2") for state in states]
    assert rows.dipole_fraction.tolist() == [dipole_fraction(state) for state in states]
    assert all(state.locked.any() for state in states)
    for state, start, slip in zip(
        states, result.configurations("Sticky", 40, t=0), rows[["slip", "slip_y"]].to_numpy(), strict=True
    ):
        turns = 40 * slip - state.signs @ (state.positions - start.positions)
        assert turns == pytest.approx(turns.round()) and slip[1] < 0 < slip[0]


def test_the_dataset_has_both_slips_and_the_mobility():
    pytest.importorskip("xarray")
    result = compare(mobility=(1, 0))
    dataset = result.to_xarray()
    assert dataset.slip.all() and not dataset.slip_y.any() and dataset.attrs["mobility"] == [1, 0]


def test_an_unchanged_study_of_a_users_own_physics_is_reused(assert_same, sampled, solved, tmp_path):
    first = compare(**OWN, store=tmp_path)
    assert len(sampled) == 4 and first.configurations("Sticky")[0] != first.configurations("Sticky")[1]
    sampled.clear(), solved.clear()
    assert_same(compare(**OWN, store=tmp_path), first)
    assert_same(disloc.load(tmp_path), first)
    assert not sampled and not solved


def weaker():
    kernel = Waves()
    kernel.along_y = 0.9
    return kernel


@pytest.mark.parametrize(
    ("shared", "name", "before", "after"),
    [
        ({}, "mobility", (1, 0.5), (0.5, 1)),
        ({}, "mobility", None, (1, 0.999)),
        ({}, "stress", (1, 0), (0, 1)),
        ({}, "stress", (1, 0), (1, 0.001)),
        ({}, "stress", shear(1), shear(1.001)),
        ({}, "kernel", "screw", "edge"),
        ({}, "kernel", Waves(), weaker()),
        ({"kernel": Waves()}, "mobility", (1, 0.5), (0.5, 1)),
        ({"kernel": Waves()}, "stress", (1, 0), (1, 0.001)),
        ({"stress": shear(1)}, "mobility", (1, 0), (1, 0.001)),
        ({"placement": "random"}, "initial", tilted(0.5), tilted(0.5001)),
    ],
)
def test_changed_physics_reuses_nothing(shared, name, before, after, sampled, solved, tmp_path):
    compare(**shared | {name: before}, store=tmp_path)
    counts = len(sampled), len(solved)
    with pytest.warns(disloc.DislocWarning, match=f"Changed since .*: .*{name}"):
        compare(**shared | {name: after}, store=tmp_path)
    assert all(counts) and (len(sampled), len(solved)) == (2 * counts[0], 2 * counts[1])


def test_the_same_physics_in_another_spelling_is_reused(sampled, solved, tmp_path):
    compare(store=tmp_path)
    sampled.clear(), solved.clear()
    compare(store=tmp_path, mobility=np.ones(2), stress=[0, 0], kernel="screw", metrics="sobolev:s=2")
    assert not sampled and not solved


NOISE = np.random.default_rng(0)


class Counting(disloc.ForceKernel):
    """It notes each call that holds the separation of two neighbouring sites, among more than a few."""

    dimensions = (1, 2)

    def __init__(self):
        self.tables = []

    def force(self, x):
        if np.size(x) > 6:
            rows = x.reshape(len(x), -1)
            self.tables += [size for size in (27, 58) if (rows == 1 / size).all(axis=1).any()]
        return np.sin(2 * np.pi * x)


@pytest.mark.parametrize(("initial", "expected"), [(tilted(0.5), [27, 58]), ("paper", [27, 27, 58, 58])])
def test_a_users_kernel_is_tabulated_once(initial, expected, assert_same, monkeypatch):
    study = {"rules": ["annihilation", Sticky()], "n": [20, 40], "coupling": [1, 2], "alpha_eps": 1.1}
    study |= {"initial": initial, "kernel": (kernel := Counting())}
    result = compare(**study)
    assert sorted(kernel.tables) == expected
    monkeypatch.setattr(cache, "_cache", cache.Cache(0))
    kernel.tables.clear()
    assert_same(compare(**study), result)
    assert len(kernel.tables) > 2 * len(expected)


def test_a_table_that_was_dropped_must_come_back_the_same(monkeypatch):
    def plan_and_edit(plan, *arguments, **options):
        make_plan(plan, *arguments, **options)
        height[0] = 2.0

    height, make_plan = [1.0], Plan.__init__
    monkeypatch.setattr(Plan, "__init__", plan_and_edit)
    monkeypatch.setattr(cache, "_cache", cache.Cache(0))
    with pytest.raises(disloc.DislocError, match="the kernel or the stress gave other values"):
        compare(stress=lambda x, y: (height[0] * np.sin(2 * np.pi * y), 0 * x))


def test_the_estimate_takes_the_tables_of_the_plan():
    estimate(Plan(DEFAULTS | SMALL | {"kernel": (kernel := Counting())}, stored=False))
    assert kernel.tables == [27]


@pytest.mark.filterwarnings("ignore::disloc.DislocWarning")
@pytest.mark.parametrize(
    ("initial", "stress"),
    [(tilted(0.5), lambda x, y: (x * NOISE.random(), y)), ("paper", lambda x: x * NOISE.random())],
)
def test_a_stress_that_changes_is_refused(initial, stress):
    with pytest.raises(disloc.DislocError, match="stress gave other values"):
        compare(initial=initial, stress=stress)


def test_one_folder_holds_both_dimensions_and_has_the_version_of_the_last(assert_same, sampled, tmp_path):
    def version():
        return json.loads((tmp_path / "study.json").read_text())["format_version"]

    ring = {"initial": "paper", "alpha_eps": 1.1, "store": tmp_path}
    first = compare(**ring)
    assert version() == 1
    with pytest.warns(disloc.DislocWarning, match="the dimension"):
        compare(store=tmp_path)
    assert version() == 3
    compare(store=tmp_path, order=1)
    assert version() == 2
    with pytest.warns(disloc.DislocWarning, match="the dimension"):
        assert_same(compare(**ring), first)
    assert version() == 1 and len(sampled) == 4


def test_load_adds_schemes_and_metrics_without_the_users_physics(tmp_path):
    compare(**OWN, store=tmp_path)
    more = {"schemes": ["recombination", "conservation"], "metrics": ["sobolev", "sobolev:s=3"]}
    loaded, direct = disloc.load(tmp_path, **more), compare(**OWN | more)
    assert loaded.samples.equals(direct.samples) and loaded.yardsticks.equals(direct.yardsticks)
    for plugin in {"metrics": "wasserstein2"}, {"schemes": "relaxation"}:
        with pytest.raises(disloc.DislocError, match=r"ring.*plane|plane.*ring"):
            disloc.load(tmp_path, **plugin)


@pytest.mark.parametrize("engine", ["direct", "thinning"])
def test_a_study_goes_on_from_its_checkpoint_to_the_same_bits(
    engine, assert_same, sampled, eager_saving, monkeypatch, tmp_path
):
    class Killed(BaseException):
        pass

    def save_and_die(store, ensemble, sample, checkpoint, seconds):
        save(store, ensemble, sample, checkpoint, seconds)
        if checkpoint.time > 0.01:  # so that it holds a recorded time
            raise Killed

    changes = {"rules": FromBelow(), "kernel": "screw", "n": 60, "coupling": 0.01, "samples": 1}
    study, save = OWN | changes | {"engine": engine, "t": [0.01, 0.1]}, Store.save_checkpoint
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Store, "save_checkpoint", save_and_die)
        compare(**study, store=tmp_path)
    monkeypatch.setattr("disloc.execution.scheduler.CHECKPOINT_SECONDS", 60.0)
    resumed = compare(**study, store=tmp_path)
    [(_, checkpoint)] = sampled
    assert 0.01 < checkpoint.time < 0.1
    assert_same(resumed, compare(**study))


def test_threads_and_a_process_pool_give_the_same_bits(assert_same):
    expected = compare(**OWN)
    assert_same(compare(**OWN | {"workers": 3}), expected)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(compare(**OWN, executor=pool), expected)


def test_the_estimate_counts_hops_along_both_axes_and_only_what_is_missing(tmp_path):
    study = DEFAULTS | SMALL | {"mobility": (1, 0.5), "placement": "random", "store": tmp_path}
    disloc.compare(**study)
    [(finished, hops, seconds)] = estimate(Plan(study | {"samples": 5}, stored=True)).points.values()
    assert finished == 2 and seconds > 0 and hops == pytest.approx(3 * 2 * 1.5 * 0.1 * 27**2)


def test_the_estimate_counts_the_plan_and_each_table_once_and_the_distances_at_each_n(monkeypatch):
    """On a clock that only these advance."""
    clock = [0.0]

    def charged(function, price):
        def call(*arguments):
            clock[0] += price(*arguments)
            return function(*arguments)

        return call

    class Slow(disloc.Metric):
        dimensions = (2,)
        distance = charged(lambda *_: 1.0, lambda _, mu, nu: min(len(mu.weights), 40) / 100)

    monkeypatch.setattr("time.thread_time", lambda: clock[0])
    monkeypatch.setattr("disloc.particles.forecast.trial", lambda _, end, __: Trial(end, 0.0, 0.0))
    monkeypatch.setattr("disloc.study.estimate._solving_seconds", lambda *_: 0.0)
    monkeypatch.setattr(cache, "_cache", cache.Cache(cache.LIMIT))
    monkeypatch.setattr(tables, "force_table", charged(tables.force_table, lambda _, size: size**2))
    monkeypatch.setattr(Problem, "of", charged(Problem.of, lambda *_: 1000))
    study = {"rules": ["annihilation", "no-collision"], "n": [20, 30, 40], "metrics": Slow()}
    found = estimate(Plan(DEFAULTS | SMALL | study, stored=False))
    assert found.seconds == pytest.approx(1000 + 27**2 + 42**2 + 58**2 + 2 * 2 * (0.2 + 0.3 + 0.4))
