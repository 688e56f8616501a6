"""In the plane, the checked mode recomputes every bound, list and contact before every proposal."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import Counting, Mixture, Swirl

from disloc import Configuration, DislocError, Model
from disloc.initial import initial_data
from disloc.particles.forces import methods_of, tables_of
from disloc.particles.plane.bounds import Boxes, PlanePlan, far_tickets
from disloc.particles.plane.tables import stress_table
from disloc.particles.sampler import Sampler

rules = st.sampled_from(["annihilation", "no-collision", Counting()]) | st.builds(
    Mixture, st.just(0.85), st.just(0.1), st.just(0.03), st.just(0.02), st.integers(0, 4)
)
kernels = st.sampled_from(["screw", "edge"]) | st.builds(
    Swirl, st.integers(1, 9), st.floats(-5, 5), st.floats(-1, 1)
)
stresses = st.sampled_from([0.0, (3.0, -1.0), lambda x, y: (8 * np.sin(6 * np.pi * y), 6.0 * (x > 0.5))])
mobilities = st.sampled_from([(1, 1), (1, 0), (0, 1), (2, 0.1)])


@st.composite
def plans(draw, size, radius):
    side = draw(st.integers(1, max(min(size // (radius + 1), 14), 1)))
    skin = draw(st.integers(0, max(min((size // side - radius - 1) // 2, 3), 0)))
    nodes = Boxes(max(size // draw(st.integers(1, 4)), 1), draw(st.integers(0, min(size - 1, 2))))
    return PlanePlan(nodes, Boxes(side, skin), radius, draw(st.sampled_from([0.1, 6])))


@st.composite
def systems(draw):
    n, size = draw(st.integers(1, 24)), draw(st.integers(2, 9) | st.integers(10, 70))
    rng, rule = np.random.default_rng(draw(st.integers(0, 2**32))), draw(rules)
    start = Configuration(rng.integers(size, size=(n, 2)), rng.choice([-1, 1], n), (size, size))
    coupling = draw(st.sampled_from([0.02, 0.3, 1.0, 4.0])) * min(
        1, size / n / 8
    )  # more would drive endless hops
    model = Model(n, (size, size), coupling * n, rule, draw(kernels), draw(stresses), draw(mobilities))
    radius = min(getattr(rule, "radius", 0), size)
    return (
        model,
        start,
        draw(st.lists(plans(size, radius), min_size=1, max_size=2) | st.sampled_from([[], None])),
    )


def after_hops(model, hops):
    return hops / model.expected_hops(1.0)


def tuned_methods(model):
    return methods_of(model, tables_of(model), model.n, 0)


def discs(model):
    return initial_data("discs").configuration(model.n, model.lattice_size)


@pytest.mark.parametrize("hops", [200, pytest.param(800, marks=pytest.mark.validation)])
@settings(max_examples=120, derandomize=True, deadline=None)
@given(systems())
def test_invariants_hold_and_no_way_of_running_changes_a_trajectory(hops, system):
    model, start, methods = system
    t, sampler = after_hops(model, hops), Sampler(model, start, "thinning", methods=methods)
    checked = Sampler(model, start, "thinning", methods=methods, checked=True).sample(t, 0)
    assert checked.final.net_charge == start.net_charge
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISLOC_PORTABLE", "1")
        portable = sampler.sample(t, 0)
    logged = sampler.sample([t / 3, t], 0, keep_paths=True)
    for other in portable, logged, sampler.sample(t, 0):
        assert (checked.final, checked.hops) == (other.final, other.hops)
    moved = sum(path.sign * (path.positions[-1] - path.positions[0]) for path in logged.paths)
    assert checked.slip[-1] == pytest.approx(moved / model.n, abs=1e-12)


@pytest.mark.parametrize("coupling", [0.25, 4.0])
@pytest.mark.parametrize("rule", ["annihilation", "no-collision", Mixture(0.5, locks=0.5, radius=3)])
def test_invariants_hold_with_the_tuned_boxes(rule, coupling):
    model = Model(40, (200, 200), 40 * coupling, rule)
    assert Sampler(model, discs(model), checked=True).sample(after_hops(model, 1500), 0).hops > 500


@pytest.mark.parametrize("height", [40, 300])
def test_a_tall_stack_falls_back_and_stays_exact(height):
    start = Configuration([[5, 5]] * height, [1] * height, (40, 40))
    model = Model(height, (40, 40), 1.0 * height, "no-collision")
    assert Sampler(model, start, "thinning", checked=True).sample(after_hops(model, 10), 0).hops > 10


@pytest.mark.parametrize("field", [3, 11, 30])
def test_a_strong_stress_drives_every_hop_at_its_rate(field):
    model = Model(20, (100, 100), 0.1, "no-collision", stress=(0, field * 2000.0))
    t = after_hops(model, 1500) * 2 / (1 + np.cosh(field))
    assert (
        abs(Sampler(model, discs(model), "thinning", checked=True).sample(t, 0).hops - 1500) < 4 * 1500**0.5
    )  # 6e-5


@pytest.mark.parametrize("height", [15, 60, 600])
def test_an_obstacle_is_thinned_around_and_stays_exact(height):
    def wall(x, y):
        return -height * 60 * np.exp(-(((x - 0.55) / 0.02) ** 8)) * (x - 0.55) / 0.02, 0 * y

    model = Model(12, (90, 90), 3.0, "no-collision", stress=wall)
    start = Configuration([[x, 7 * x] for x in range(12)], [-1] * 12, (90, 90))
    assert tuned_methods(model)
    assert Sampler(model, start, "thinning", checked=True).sample(after_hops(model, 600), 0).hops > 400


def test_a_stress_along_an_axis_with_no_mobility_leaves_the_plan_alone():
    free, pressed = (Model(50, (200, 200), 20.0, stress=(0, s), mobility=(1, 0)) for s in (0, 1e5))
    assert tuned_methods(free) == tuned_methods(pressed) != ()


def test_each_offset_has_the_tickets_that_cover_its_width():
    far = np.random.default_rng(0).integers(0, 300, (9, 9, 4), np.int32) ** 2 // 30
    far[:2, :2] = 0
    tickets, each = far_tickets(far)
    covered = each * np.bincount(tickets.astype(int) @ [9, 1], minlength=81).reshape(9, 9)
    widths = far.reshape(9, 9, 2, 2).sum(axis=3).max(axis=2)
    assert each.bit_count() == 1 and ((widths <= covered) & (covered < widths + each)).all()


def test_the_audit_catches_tables_of_another_force():
    model = Model(20, (60, 60), 20.0)
    sampler = Sampler(model, discs(model), "thinning", checked=True)
    sampler.tables = dataclasses.replace(sampler.tables, factor=1.5 * sampler.tables.factor)
    with pytest.raises(AssertionError, match=r"ENCLOSURE|facet"):
        sampler.sample(0.1, 0)


@pytest.mark.parametrize(
    ("table", "fault"), [("near", "ENCLOSURE"), ("far", "ENCLOSURE"), ("facets", "facet")]
)
def test_the_audit_catches_each_wrong_table(table, fault):
    class Shrunk(PlanePlan):
        __hash__, __eq__ = object.__hash__, object.__eq__  # or it would be served the tables of its like

        def bounds(self, *arguments):
            right = super().bounds(*arguments)
            values = getattr(right, table)
            return dataclasses.replace(right, **{table: (0.5 * values).astype(values.dtype)})

    model, methods = Model(20, (61, 61), 20.0), [Shrunk(Boxes(61, 0), Boxes(12, 0), 0)]
    with pytest.raises(AssertionError, match=fault):
        Sampler(model, discs(model), "thinning", methods=methods, checked=True).sample(0.1, 0)


def test_a_stress_that_is_scaled_by_its_own_mean_is_refused_where_it_would_be_wrong():
    def stress(x, y):
        return x / np.mean(x), 0 * y

    with pytest.raises(DislocError, match="depends on the other points"):
        stress_table(stress, 1100)
    assert stress_table(stress, 100)[0].mean() == pytest.approx(1)
