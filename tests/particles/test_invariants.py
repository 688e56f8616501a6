"""The checked mode audits every slot's bounds against its true rate before every proposal."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import Counting, Mixture, Waves

from disloc import CollisionRule, Configuration, Model, Outcome
from disloc.initial import initial_data
from disloc.particles.forces import methods_of, tables_of
from disloc.particles.ring.site_bounds import SitePlan, Tier
from disloc.particles.ring.slot_bounds import Layer, SlotPlan
from disloc.particles.sampler import Sampler

rules = st.sampled_from(["annihilation", "no-collision", Counting()]) | st.builds(
    Mixture, st.just(0.85), st.just(0.1), st.just(0.03), st.just(0.02), st.integers(0, 4)
)
kernels = st.just("tan") | st.builds(Waves, st.integers(1, 60), st.floats(-10, 10), st.floats(-1, 1))
stresses = st.sampled_from([0.0, 3.0, lambda x: 8 * np.sin(6 * np.pi * x) + 10 * (x > 0.5)])


@st.composite
def by_slot(draw):
    layers = [Layer(draw(st.integers(1, 3)), draw(st.just(7) | st.integers(1, 9)))]  # 7 has its own kernels
    for _ in range(draw(st.integers(0, 3))):
        spacing, reach = layers[-1]
        layers.append(Layer(spacing * draw(st.integers(2, 3)), reach + draw(st.integers(1, 12))))
    return SlotPlan(tuple(layers), draw(st.sampled_from([1, 5, 64])))


@st.composite
def by_site(draw):
    unseen = st.sampled_from([0.0, 0.03, 0.3])
    tiers = [Tier(5, 1, draw(unseen))]
    for _ in range(draw(st.integers(0, 3))):
        bits, reach, _ = tiers[-1]
        tiers.append(Tier(bits + draw(st.integers(0, 1)), reach + draw(st.integers(0, 1)), draw(unseen)))
    return SitePlan(tuple(tiers))


methods = st.lists(by_slot() | by_site(), min_size=1, max_size=2) | st.sampled_from([[], None])


@st.composite
def systems(draw):
    n, size = draw(st.integers(1, 40)), draw(st.integers(2, 12) | st.integers(50, 900))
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
@given(systems(), methods)
def test_invariants_hold_and_charge_is_conserved(hops, system, methods):
    model, start = system
    run = Sampler(model, start, "thinning", methods=methods, checked=True).sample(after_hops(model, hops), 0)
    assert run.final.net_charge == start.net_charge


@settings(max_examples=120, derandomize=True, deadline=None)
@given(systems(), methods)
def test_the_portable_path_the_audit_and_observing_change_no_trajectory(system, methods):
    model, start = system
    t = after_hops(model, 600)
    checked = Sampler(model, start, "thinning", methods=methods, checked=True).sample(t, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISLOC_PORTABLE", "1")
        portable = Sampler(model, start, "thinning", methods=methods).sample(t, 0)
    logged = Sampler(model, start, "thinning", methods=methods).sample([t / 3, t], 0, keep_paths=True)
    for other in portable, logged, Sampler(model, start, "thinning", methods=methods).sample(t, 0):
        assert (checked.final, checked.hops) == (other.final, other.hops)


@quick_and_long(2000, 10_000)
@pytest.mark.parametrize(
    "exponents", [(1.9, 0.8), (1.5, 0.8), (1.5, 1.0), (1.5, 1.3), (1.5, 1.5), (1.2, 1.0)]
)
@pytest.mark.parametrize("rule", ["annihilation", "no-collision"])
def test_invariants_hold_with_the_tuned_levels(rule, exponents, hops):
    model = Model.scaled(72, *exponents, rule=rule)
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


@pytest.mark.parametrize("field", [3, 19, 23, 30])
@pytest.mark.parametrize("size", [30, 3000])
def test_a_strong_stress_drives_every_hop_at_its_rate(size, field):
    """From 19 on there are too many portions for a preview, and at 30 only `direct` is left."""
    model = Model(20, size, 0.1, "no-collision", stress=field * 20.0 * size)
    start = initial_data("paper").configuration(20, size)
    run = Sampler(model, start, "thinning", checked=True).sample(after_hops(model, 1500) / np.cosh(field), 0)
    assert abs(run.hops - 1500) < 4 * 1500**0.5  # a level of 6e-5


def test_a_kernel_that_is_steep_far_away_is_not_thinned_by_site():
    def plans(kernel):
        model = Model(200, 20_000, 2000.0, kernel=kernel)
        return list(map(type, methods_of(model, tables_of(model), 200, 0)))

    assert (plans("tan"), plans(Waves(1, 1000.0))) == ([SlotPlan, SitePlan], [SlotPlan])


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


@pytest.mark.parametrize(("alpha_eps", "invariant"), [(1.5, "ENCLOSURE"), (1.0, "The rounding")])
def test_the_audit_catches_tables_of_another_force(alpha_eps, invariant):
    model = Model.scaled(20, alpha_eps, 0.8)
    start = initial_data("paper").configuration(20, model.lattice_size)
    methods = [SlotPlan((Layer(1, 7), Layer(2, 0)), 1) if alpha_eps > 1 else SitePlan((Tier(5, 1, 0.1),))]
    sampler = Sampler(model, start, "thinning", methods=methods, checked=True)
    sampler.tables = dataclasses.replace(sampler.tables, pair=1.5 * sampler.tables.pair)
    with pytest.raises(AssertionError, match=invariant):
        sampler.sample(0.04, 0)
