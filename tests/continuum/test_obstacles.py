"""Locked dislocations in the PDEs: their force, their barrier, their reactions, and going on from them."""

import warnings

import numpy as np
import pile_ups
import pytest

import disloc
from disloc import Configuration

pytestmark = pytest.mark.filterwarnings("error")


class Heun(disloc.PDEScheme):
    def fluxes(self, flow, h):
        first = flow.upwind()
        second = flow.after(first, h).upwind()
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2


class Cancelling(disloc.PDEScheme):
    def fluxes(self, flow, h):
        return flow.upwind()

    def react(self, plus, minus, h):
        overlap = np.minimum(plus, minus)
        plus -= overlap
        minus -= overlap
        return plus, minus


def mixture(ndim, locked, n=64):
    rng = np.random.default_rng(1)
    sites = rng.integers(1000, size=(n, ndim)).squeeze()
    return Configuration(sites, np.tile([1, -1], n // 2), 1000 if ndim == 1 else (1000, 1000), locked=locked)


def mobile(state):
    return state.plus - state.locked[0], state.minus - state.locked[1]


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("ndim", [1, 2])
def test_locked_dislocations_neither_move_nor_slip_nor_react_with_each_other(ndim, order):
    start, stress = mixture(ndim, np.ones(64, bool)), 3 if ndim == 1 else (3, 1)
    solution = disloc.solve("annihilation", start, [0, 0.02], 16, stress=stress, order=order)
    np.testing.assert_array_equal(solution.final.locked, (solution[0].plus, solution[0].minus))
    assert solution.survivors == pytest.approx([1, 1])
    assert not solution.slip.any()


@pytest.mark.parametrize("ndim", [1, 2])
def test_a_scheme_sees_the_mobile_density_and_the_force_of_the_locked_one(ndim):
    seen = []

    class Watching(Heun):
        dimensions = (1, 2)

        def max_step(self, flow):
            stage = flow.after(flow.upwind(), 0)
            seen.append((flow.plus.mean(), stage.locked[0].mean(), stage.velocity.copy()))
            return 1

    start = mixture(ndim, np.arange(64) == 0)
    free = Configuration(start.sites, start.signs, start.lattice_size)
    one_sign = [Configuration(c.sites, np.ones(64), c.lattice_size, locked=c.locked) for c in (start, free)]
    for each in one_sign:
        disloc.solve(Watching(), each, 1e-6, 256 if ndim == 1 else 8, order=1)
    assert seen[0][:2] == pytest.approx((63 / 64, 1 / 64))
    assert seen[1][:2] == pytest.approx((1, 0))
    np.testing.assert_allclose(seen[0][2], seen[1][2], atol=1e-11)


@pytest.mark.parametrize(("scheme", "order"), [("conservation", 1), ("annihilation", 3), (Heun(), 3)])
@pytest.mark.parametrize("direction", [1, -1])
def test_nothing_leaks_through_one_light_obstacle(scheme, order, direction):
    # The nearest dislocation is a hundredth of a cell from the obstacle.
    sites = 1550 - direction * np.append(0, 3 + 10 * np.arange(99))
    start = Configuration(sites, np.ones(100), 10_000, locked=np.arange(100) == 0)
    final = disloc.solve(scheme, start, 0.02, 32, stress=20 * direction, order=order).final
    ahead = np.roll(mobile(final)[0], -5)[::direction]
    assert ahead[:8].max() < 1e-9
    assert ahead[-1] > 8


@pytest.mark.parametrize("order", [1, 3])
def test_a_pile_up_converges_to_the_profile_of_eshelby_frank_and_nabarro(order):
    def error(cells):
        final = disloc.solve("conservation", pile_ups.start(5), 0.4, cells, stress=4, order=order).final
        return disloc.distance(final, pile_ups.profile(4 / 5, 1 / 5))

    assert error(64) < min(error(16) / 4, 0.3 / 64)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    ("scheme", "mass"),
    [("conservation", 1), ("annihilation", 0.8), (Cancelling(), 0.8), ("recombination", 0.8)],
)
def test_an_obstacle_takes_one_opposite_dislocation_and_then_lets_the_pile_up_go(scheme, mass, order):
    start = Configuration([50, 57, *range(10, 42, 4)], [1, -1] + [1] * 8, 100, locked=np.arange(10) == 0)
    solution = disloc.solve(scheme, start, 0.1, 32, stress=4, order=order)
    assert solution.survivors[-1] == pytest.approx(mass, abs=0.005)
    assert abs(np.subtract(*solution.final.locked).mean()) < 0.011
    assert solution.slip[-1] == pytest.approx(0.8 * 4 * 0.1, rel=0.08)


def test_the_coupling_decides_whether_a_row_of_obstacles_holds():
    start = Configuration(np.arange(64) * 10, np.ones(64), 640, locked=np.tile([0, 1], 32))

    def slip(**given):
        return disloc.solve("conservation", start, 0.04, 256, stress=2, order=3, **given).slip[-1]

    assert slip(coupling=0.3) == slip() == pytest.approx(0.5 * 2 * 0.04, rel=0.01)
    assert slip(coupling=4) == slip(beta=4 * 64) < 0.5 / 64


@pytest.mark.parametrize(("stack", "coupling", "holds"), [(2, 0.9, True), (4, 0.1, False), (2, 0.4, False)])
def test_locked_dislocations_on_one_site_act_as_one_stronger_obstacle(stack, coupling, holds):
    sites = np.append([80] * stack, 4 * np.arange(20 - stack))
    start = Configuration(sites, np.ones(20), 100, locked=np.arange(20) < stack)
    first = disloc.solve("conservation", start, 0.3, 32, stress=3, order=3, coupling=coupling).final
    slip = disloc.solve("conservation", first, 0.1, 32, stress=3, order=3, coupling=coupling).slip[-1]
    assert slip < 0.02 if holds else slip > 0.15


@pytest.mark.parametrize("order", [1, 3])
def test_a_locked_density_recombines_at_half_the_rate(order):
    x, y = np.divmod(np.arange(128) // 2, 8)
    start = Configuration(np.c_[x, y], np.tile([1, -1], 64), (8, 8), locked=np.tile([1, 0], 64), time=0)
    solution = disloc.solve("recombination", start, 0.1, 8, order=order)
    assert solution.survivors[-1] == pytest.approx(1 / (1 + 2 * np.pi * 0.5 * 0.1), rel=1e-9)


def test_a_source_in_a_scheme_makes_no_locked_density():
    class Source(Heun):
        def react(self, plus, minus, h):
            return plus + h, minus + h

    solution = disloc.solve(Source(), mixture(2, np.arange(64) < 20), [0, 0.05], 8)
    assert solution.survivors == pytest.approx([1, 1.1])
    np.testing.assert_array_equal(solution[0].locked, solution[1].locked)


@pytest.mark.parametrize(("ndim", "locked"), [(1, 30), (2, 30)])
def test_two_legs_are_one(ndim, locked):
    start = mixture(ndim, np.arange(64) < locked)
    whole = disloc.solve("annihilation", start, [0.002, 0.004], 32, order=3)
    second = disloc.solve("annihilation", whole[0], 0.002, 32, order=3).final
    assert 0 < np.sum(second.locked) < np.sum(whole[0].locked)
    np.testing.assert_allclose([second.kappa, *second.locked], [whole[1].kappa, *whole[1].locked], atol=1e-9)


@pytest.mark.parametrize("scheme", ["conservation", "annihilation"])
def test_two_legs_are_one_while_a_barrier_captures(scheme):
    start = Configuration([50, 70, 20, 30], [1, -1, 1, 1], 100, locked=[1, 0, 0, 0])
    whole = disloc.solve(scheme, start, [0.02, 0.05], 32, stress=2)
    second = disloc.solve(scheme, whole[0], 0.03, 32, stress=2).final
    assert 0.01 < np.subtract(*whole[0].locked).mean() < 0.24
    np.testing.assert_allclose([second.kappa, *second.locked], [whole[1].kappa, *whole[1].locked], atol=1e-9)


@pytest.mark.parametrize("cells", [7, 20, 50, 333])
def test_on_other_cells_the_obstacle_keeps_its_place_and_the_pile_up_its_side(cells):
    piled = disloc.solve("conservation", pile_ups.start(10), 0.1, 32, stress=8, order=3).final
    moved = disloc.solve("conservation", piled, 0, cells).final
    assert moved.mass == pytest.approx(1, rel=1e-12)
    assert moved.locked[0] @ moved.midpoints / cells == pytest.approx(pile_ups.OBSTACLE / 10)
    assert mobile(moved)[0][round(pile_ups.OBSTACLE * cells)] < 1e-6


def test_in_the_plane_other_cells_keep_the_locked_mass():
    first = disloc.solve("conservation", mixture(2, np.arange(64) < 16), 0, 8).final
    final = disloc.solve("conservation", first, 0.01, 12).final
    assert (final.mass, np.mean(final.locked) * 2) == pytest.approx((1, 0.25))


def test_no_dislocations_are_placed_from_densities_with_obstacles():
    state = disloc.solve("conservation", pile_ups.start(4), 0, 16).final
    with pytest.raises(disloc.DislocError, match="hold locked mass"):
        disloc.simulate(disloc.Model(n=4, lattice_size=64, beta=1), state)


@pytest.mark.parametrize(
    ("sites", "signs", "locked", "settings", "message"),
    [
        ([50, 51, 52], [1, 1, 1], [1, 0, 1], {}, "less than a cell apart"),
        ([50, 51, 10], [1, -1, 1], [1, 1, 0], {}, "less than a cell apart"),
        ([50, 51, 49], [1, 1, 1], [1, 1, 0], {}, None),
        ([50, 50, 20, 0], [1, 1, 1, 1], [1, 1, 1, 0], {"coupling": 0.8}, "too few for that"),
        ([50, 50, 20, 0], [1, 1, 1, 1], [1, 1, 1, 0], {"coupling": 2}, None),
        ([[5, 7], [2, 7]], [1, 1], [1, 0], {"mobility": (1, 0)}, "glide on the slip plane"),
        ([[5, 7], [2, 7]], [1, 1], [1, 0], {"mobility": (0, 1)}, None),
        ([[5, 7], [2, 7]], [1, 1], [1, 0], {"mobility": (1, 0), "coupling": 0.5}, None),
        ([50, 10], [1, 1], [1, 0], {"scheme": "relaxation", "coupling": 0.2}, "is left out"),
    ],
)
def test_what_the_pdes_cannot_show_gets_a_warning(sites, signs, locked, settings, message):
    start = Configuration(sites, signs, 100 if np.ndim(sites) == 1 else (100, 100), locked=locked)
    with pytest.warns(disloc.DislocWarning, match=message) if message else warnings.catch_warnings():
        disloc.solve(**{"scheme": "conservation", "initial": start, "t": 0, "cells": 8} | settings)
