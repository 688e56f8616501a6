"""The checked mode audits every slot's bounds against its true rate before every proposal."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import Counting, Mixture, Waves

from disloc import CollisionRule, Configuration, Model, Outcome
from disloc.initial import initial_data
from disloc.particles.sampler import Sampler
from disloc.particles.tuning import Layer

rules = st.sampled_from(["annihilation", "no-collision", Counting()]) | st.builds(
    Mixture, st.just(0.85), st.just(0.1), st.just(0.03), st.just(0.02), st.integers(0, 4)
)
kernels = st.just("tan") | st.builds(Waves, st.integers(1, 60), st.floats(-10, 10), st.floats(-1, 1))
stresses = st.sampled_from([0.0, 3.0, lambda x: 8 * np.sin(6 * np.pi * x) + 10 * (x > 0.5)])


@st.composite
def layerings(draw):
    spacing, reach, layers = 1, 0, []
    for level in range(draw(st.integers(1, 4))):
        spacing *= draw(st.integers(2 if level else 1, 3))
        reach += draw(st.integers(1, 9))
        layers.append(Layer(spacing, reach))
    return layers


@st.composite
def systems(draw):
    n, size = draw(st.integers(1, 40)), draw(st.integers(2, 12) | st.integers(50, 600))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    start = Configuration(rng.integers(size, size=n), rng.choice([-1, 1], n), size)
    coupling = draw(st.sampled_from([0.02, 0.3, 1.0, 3.0])) * min(1, size / n)
    return Model(n, size, coupling * n, draw(rules), draw(kernels), draw(stresses)), start


def after_hops(model, hops):
    return hops / model.expected_hops(1.0)


def quick_and_long(quick, long):
    return pytest.mark.parametrize("hops", [quick, pytest.param(long, marks=pytest.mark.validation)])


@quick_and_long(300, 1500)
@settings(max_examples=150, derandomize=True, deadline=None)
@given(systems(), layerings(), st.sampled_from(["thinning", "thinning", "direct"]))
def test_invariants_hold_and_charge_is_conserved(hops, system, layers, engine):
    model, start = system
    run = Sampler(model, start, engine, layers=layers, checked=True).sample(after_hops(model, hops), 0)
    assert run.final.net_charge == start.net_charge


@settings(max_examples=60, derandomize=True, deadline=None)
@given(systems(), layerings(), st.sampled_from(["thinning", "direct"]))
def test_the_portable_path_and_the_audit_change_no_trajectory(system, layers, engine):
    model, start = system
    t = after_hops(model, 600)
    checked = Sampler(model, start, engine, layers=layers, checked=True).sample(t, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISLOC_PORTABLE", "1")
        portable = Sampler(model, start, engine, layers=layers).sample(t, 0)
    assert (checked.final, checked.hops) == (portable.final, portable.hops)


@quick_and_long(2000, 10_000)
@pytest.mark.parametrize("alpha_beta", [0.8, 1.0, 1.3, 1.5])
@pytest.mark.parametrize("rule", ["annihilation", "no-collision"])
def test_invariants_hold_with_the_tuned_levels(rule, alpha_beta, hops):
    model = Model.scaled(72, 1.5, alpha_beta, rule=rule)
    start = initial_data("paper").configuration(model.n, model.lattice_size)
    t = min(0.04, after_hops(model, hops))
    assert Sampler(model, start, "thinning", checked=True).sample(t, 0).hops > 1000


@pytest.mark.parametrize("height", [40, 300])
def test_fields_past_the_fixed_point_range_stay_exact(height):
    """One step off a tall stack makes a field that would wrap 32 bits, once or many times."""
    start = Configuration([5] * height, [1] * height, 40)
    model = Model(height, 40, 1.0 * height, "no-collision")
    run = Sampler(model, start, "thinning", checked=True).sample(after_hops(model, 10), 0)
    assert run.hops > 10


def test_counts_past_one_byte_stay_exact():
    """The core packs the count of a site into a byte for each sign."""

    class Crowded(CollisionRule):
        radius = 1

        def resolve(self, collision):
            seen.append(collision.same + collision.opposite)
            return Outcome.PASS

    seen = []
    start = Configuration([0, 1, 2] * 200, [1, -1] * 300, 3)
    model = Model(600, 3, 1.0, Crowded())
    Sampler(model, start, "thinning", checked=True).sample(after_hops(model, 20), 0)
    assert set(seen) == {599}


def test_the_audit_catches_a_bound_that_is_too_narrow():
    model = Model.scaled(20, 1.5, 0.8)
    sampler = Sampler(model, initial_data("paper").configuration(20, 89), "thinning", checked=True)
    sampler.tables = dataclasses.replace(sampler.tables, pair=1.5 * sampler.tables.pair)
    with pytest.raises(AssertionError, match="ENCLOSURE"):
        sampler.sample(0.04, 0)
