"""With leaps, the checked mode recomputes every bound before every event."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import Counting, Mixture, Scaled, Swirl

from disloc import Configuration, DislocError, Model
from disloc.base import limits
from disloc.builtin.kernels import Edge
from disloc.initial import initial_data
from disloc.particles.plane.bounds import Boxes
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.sampler import Checkpoint, Sampler

rules = st.sampled_from(["annihilation", "no-collision", Counting()]) | st.builds(
    Mixture, st.just(0.85), st.just(0.1), st.just(0.03), st.just(0.02), st.integers(0, 9)
)
kernels = st.sampled_from(["screw", "edge"]) | st.builds(
    Swirl, st.integers(1, 9), st.floats(-5, 5), st.floats(-1, 1)
)
stresses = st.sampled_from([0.0, (30.0, -10.0), lambda x, y: (8 * np.sin(6 * np.pi * y), 60.0 * (x > 0.5))])
mobilities = st.sampled_from([(1, 1), (1, 0), (0, 1), (2, 0.1)])


@st.composite
def plans(draw, size, radius):
    side = draw(st.integers(1, max(min(size // (radius + 1), 14), 1)))
    skin = draw(st.integers(0, max(min((size // side - radius - 1) // 2, 9), 0))) * (side > 1)
    return LeapPlan(Boxes(side, skin), draw(st.integers(1, 16)), radius, draw(st.sampled_from([0.1, 2])))


@st.composite
def systems(draw):
    n, size = draw(st.integers(1, 12)), draw(st.integers(2, 20) | st.integers(60, 160))
    rng, rule = np.random.default_rng(draw(st.integers(0, 2**32))), draw(rules)
    start = Configuration(rng.integers(size, size=(n, 2)), rng.choice([-1, 1], n), (size, size))
    coupling = draw(st.sampled_from([0.02, 0.3, 1.0, 4.0])) * min(1, size / n / 16)  # or hops never end
    model = Model(n, (size, size), coupling * n, rule, draw(kernels), draw(stresses), draw(mobilities))
    radius = min(getattr(rule, "radius", 0), size)
    return model, start, draw(st.lists(plans(size, radius), min_size=1, max_size=1) | st.none())


def after_hops(model, hops):
    return hops / model.expected_hops(1.0)


def discs(model):
    return initial_data("discs").configuration(model.n, model.lattice_size)


def require_one_trajectory(model, start, hops, **options):
    """The audit, the portable path, output times and a log must not change it."""
    t, sampler = after_hops(model, hops), Sampler(model, start, "leaps", **options)
    checked = Sampler(model, start, "leaps", checked=True, **options).sample(t, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISLOC_PORTABLE", "1")
        portable = sampler.sample(t, 0)
    logged = sampler.sample(t * np.linspace(0.1, 1, 4), 0, keep_paths=True)
    for other in portable, logged, sampler.sample(t, 0):
        assert (checked.final, checked.hops) == (other.final, other.hops)
    moved = sum(path.sign * (path.positions[-1] - path.positions[0]) for path in logged.paths)
    assert checked.slip[-1] == pytest.approx(moved / model.n, abs=1e-12)
    assert sum(len(path.times) - 2 for path in logged.paths) == checked.hops
    paths = {path.id: path for path in logged.paths}
    for time, state in zip(logged.times, logged, strict=True):
        for identity, site in zip(state.ids, state.sites, strict=True):
            assert (np.diff(paths[identity].times) >= 0).all()
            position = paths[identity].positions[np.searchsorted(paths[identity].times, time, "right") - 1]
            assert np.array_equal(np.rint(position * model.lattice_size) % model.lattice_size, site)
    return checked


@pytest.mark.parametrize(
    ("examples", "hops"), [(12, 400), pytest.param(400, 1000, marks=pytest.mark.validation)]
)
def test_invariants_hold_and_no_way_of_running_changes_a_trajectory(examples, hops):
    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(systems())
    def check(system):
        model, start, methods = system
        run = require_one_trajectory(model, start, hops, methods=methods)
        assert run.final.net_charge == start.net_charge

    check()


def test_invariants_hold_on_patches(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_SITES", 16)
    physics = {"kernel": Swirl(core=1), "stress": lambda x, y: (8 * np.sin(6 * np.pi * y), 60.0 * (x > 0.5))}
    model = Model(10, (300, 300), 10.0, Mixture(0.7, 0.1, 0.1, 0.1, radius=2), **physics)
    require_one_trajectory(model, discs(model), 2000)


def test_invariants_hold_across_the_seams_of_the_largest_lattice():
    size = limits.MAX_PLANE_SITES
    sites = (
        np.random.default_rng(0).integers(-60, 60, (12, 2)) * np.array([1, 1, 1, 3000] * 3)[:, None] % size
    )
    model = Model(12, (size, size), 36.0, Mixture(0.5, annihilates=0.5, radius=3))
    assert (
        len(require_one_trajectory(model, Configuration(sites, [1, -1] * 6, (size, size)), 4000).final) < 12
    )


@pytest.mark.parametrize("rule", ["annihilation", Mixture(0.5, locks=0.5, radius=3)])
@pytest.mark.parametrize("coupling", [0.25, 4.0, 60.0])
def test_invariants_hold_with_the_tuned_plan(rule, coupling):
    model = Model(16, (400, 400), 16 * coupling, rule, Scaled(Edge(), 1), mobility=(1, 0.1))
    sampler = Sampler(model, discs(model), "leaps", checked=True)
    assert sampler.sample(after_hops(model, 4000 if coupling < 60 else 100), 0).hops > 100


def test_a_tall_stack_falls_back_and_stays_exact():
    start = Configuration([[5, 5]] * 40, [1] * 40, (40, 40))
    model = Model(40, (40, 40), 40.0, "no-collision")
    assert Sampler(model, start, "leaps", checked=True).sample(after_hops(model, 10), 0).hops > 10


@pytest.mark.parametrize("field", [3, 30, 640])
def test_a_strong_stress_drives_every_hop_at_its_rate(field):
    model = Model(6, (200, 200), 0.01, "no-collision", stress=(0, field * 40_000.0))
    t = after_hops(model, 1500) * 2 / (1 + np.cosh(field))
    hops = Sampler(model, discs(model), "leaps", checked=True).sample(t, 0).hops
    assert abs(hops - 1500) < 4 * 1500**0.5  # at the level 6e-5


def test_rates_that_overflow_are_refused():
    model = Model(6, (200, 200), 0.01, stress=(0, 800 * 40_000.0))
    with pytest.raises(DislocError, match="overflow"):
        Sampler(model, discs(model), "leaps").sample(1.0, 0)


def test_a_run_that_pauses_at_every_checkpoint_is_the_same():
    model = Model(4, (200, 200), 1.0, Mixture(0.9, 0.1, radius=2))
    sampler = Sampler(model, discs(model), "leaps")
    times = after_hops(model, 2e5) * np.array([0.3, 1])
    outcome, pauses = None, -1
    while outcome is None or isinstance(outcome, Checkpoint):
        outcome, pauses = sampler.sample(times, 3, resume=outcome, pause_after=0), pauses + 1
    whole = sampler.sample(times[-1], 3)
    assert pauses > 1 and (outcome.final, outcome.hops) == (whole.final, whole.hops)


@pytest.mark.parametrize("table", ["facets", "far", "stress"])
def test_the_audit_catches_each_wrong_table(table):
    class Shrunk(LeapPlan):
        __hash__, __eq__ = object.__hash__, object.__eq__  # or it would be served the tables of its like

        def bounds(self, *arguments):
            right = super().bounds(*arguments)
            values = getattr(right, table)
            return dataclasses.replace(right, **{table: (0.5 * values).astype(values.dtype)})

    model, methods = Model(20, (61, 61), 20.0, stress=(1.0, 0.0)), [Shrunk(Boxes(12, 0), 1, 0)]
    with pytest.raises(AssertionError, match="ENCLOSURE"):
        Sampler(model, discs(model), "leaps", methods=methods, checked=True).sample(0.1, 0)
