"""The PDEs in the plane, against the ring's solver, linear theory and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import disloc

pytestmark = pytest.mark.filterwarnings("error", "ignore:The default rate of recombination")
SCHEMES = ("conservation", "annihilation", "recombination")


class Walls(disloc.ForceKernel):
    """`screw`, averaged along a line."""

    def __init__(self, strength=1.0):
        self.strength = strength

    def force(self, x):
        return self.strength * (np.pi * np.sign(x) - 2 * np.pi * x)


class Zero(disloc.ForceKernel):
    dimensions = (1, 2)

    def force(self, x):
        return 0 * x


def stripes(values, axis):
    return np.moveaxis(np.tile(values, (len(values), 1)), 1, axis)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("kernel", "axis", "strength", "cells"),
    [("screw", 0, 1, 32), ("screw", 1, 1, 21), ("edge", 0, 0, 16), ("edge", 1, 2, 24)],
)
@pytest.mark.parametrize("order", [1, 3])
def test_stripes_move_as_on_the_ring(scheme, kernel, axis, strength, cells, order):
    ring = disloc.solve(scheme, "paper", [0, 0.1], cells, kernel=Walls(strength), stress=0.5, order=order)
    start = disloc.Densities(stripes(ring[0].plus, axis), stripes(ring[0].minus, axis))
    plane = disloc.solve(scheme, start, 0.1, cells, kernel=kernel, stress=0.5 * np.eye(2)[axis], order=order)
    np.testing.assert_allclose(plane.final.plus, stripes(ring.final.plus, axis), atol=1e-9)
    np.testing.assert_allclose(plane.final.minus, stripes(ring.final.minus, axis), atol=1e-9)
    np.testing.assert_allclose(plane.slip[-1], ring.slip[-1] * np.eye(2)[axis], atol=1e-10)


@pytest.mark.parametrize("mobility", [(1, 1), (1, 0), (0.5, 2)])
@pytest.mark.parametrize(("kernel", "potential"), [("screw", 2 * np.pi / 5), ("edge", 4 * np.pi * 4 / 25)])
def test_a_small_wave_decays_at_the_rate_of_linear_theory(kernel, potential, mobility):
    """The rate is ρ (μx kx² + μy ky²) V̂(k), here at k = 2π (1, 2)."""
    x, y = np.mgrid[:64, :64] / 64
    wave = disloc.Densities(1 + 1e-5 * np.cos(2 * np.pi * (x + 2 * y)), 0 * x)
    first, last = disloc.solve("conservation", wave, [0, 0.01], 64, kernel=kernel, mobility=mobility)
    rate = np.log(first.plus.std() / last.plus.std()) / 0.01
    assert rate == pytest.approx((mobility[0] + 4 * mobility[1]) * potential, rel=0.01)


def test_without_climb_each_slip_plane_keeps_its_mass():
    first, last = disloc.solve(
        "conservation", "discs", [0, 0.05], 16, kernel="edge", mobility=(1, 0), stress=(1, 9)
    )
    np.testing.assert_allclose(last.plus.sum(axis=0), first.plus.sum(axis=0), atol=1e-12)
    assert np.abs(last.plus - first.plus).max() > 0.1


@pytest.mark.parametrize("stress", [(30, -80), lambda x, y: (30, -80)])
def test_a_constant_stress_carries_the_signs_apart_and_keeps_them_positive(stress):
    solution = disloc.solve(
        "conservation", "discs", 0.001, 32, kernel=Zero(), stress=stress, mobility=(2, 0.5)
    )
    final, shift = solution.final, np.array([0.06, -0.04])
    np.testing.assert_allclose(solution.slip, [shift], rtol=1e-3)
    for density, centre in (
        (final.plus, np.add((0.3, 0.5), shift)),
        (final.minus, np.subtract((0.7, 0.5), shift)),
    ):
        np.testing.assert_allclose(np.average(final.midpoints, (0, 1), density), centre, atol=1e-4)
        assert density.min() >= 0


def test_a_stress_function_acts_on_the_faces():
    def stress(x, y):
        return np.sin(2 * np.pi * x) * (1 + y), np.cos(2 * np.pi * y) * x

    h, edges, middles = 1e-4, np.arange(9) / 8, np.arange(0.5, 8) / 8
    final = disloc.solve("conservation", (0.5, 0.5), h, 8, stress=stress, mobility=(1, 3), order=1).final
    along_x, along_y = stress(edges[:, None], middles)[0], stress(middles[:, None], edges)[1]
    divergence = 8 * (np.diff(along_x, axis=0) + 3 * np.diff(along_y, axis=1))
    np.testing.assert_allclose(final.kappa, -h * divergence, atol=1e-14)


@pytest.mark.parametrize("initial", ["paper", "discs"])
def test_recombination_lies_between_the_two_limits(initial):
    # Signs that overlapped at t = 0 would cancel a step earlier under `annihilation`.
    start = disloc.solve("annihilation", initial, 0, 32).final

    def final(scheme):
        return disloc.solve(scheme, start, cells=32, order=1).final

    np.testing.assert_array_equal(final("recombination:rate=0").plus, final("conservation").plus)
    limit = final("annihilation")
    for rate in 1e12, 1e308:
        fast = final(f"recombination:rate={rate}")
        np.testing.assert_allclose([fast.plus, fast.minus], [limit.plus, limit.minus], atol=1e-7)
    assert limit.mass < final("recombination").mass < 1


@pytest.mark.parametrize("shape", [(4,), (4, 4)])
@pytest.mark.parametrize("start", [(0.5, 0.5), (0.7, 0.3), (0.1, 0.9), (1.0, 0.0)])
@pytest.mark.parametrize(("scheme", "rate"), [("recombination", 4 * np.pi), ("recombination:rate=300", 300)])
def test_uniform_densities_recombine_as_the_ode_says(scheme, rate, start, shape):
    final = disloc.solve(scheme, disloc.Densities(*(np.full(shape, one) for one in start)), 0.1, 4).final
    ode = solve_ivp(lambda _, y: [-rate * y[0] * y[1]] * 2, (0, 0.1), start, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose([final.plus.mean(), final.minus.mean()], ode.y[:, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 2049}, "cells = 2,049 is past the limit of 2,048"),
        ({"cells": 2048, "t": np.linspace(0, 1, 30)}, "Give fewer times"),
        ({"cells": 2048, "t": 1e7}, "Lower t or cells"),
        ({"cells": (8, 16)}, "square"),
        ({"mobility": (0, 0)}, "mobility must not"),
        ({"stress": (1, 2, 3)}, "stress must be two numbers"),
        ({"stress": lambda x, y: x}, "return a pair"),
        ({"scheme": "recombination:rate=-1"}, "rate must not be negative"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(disloc.DislocError, match=message):
        disloc.solve(**{"scheme": "conservation", "initial": "discs", "cells": 8} | arguments)


@pytest.mark.validation
def test_masses_and_distances_from_a_separate_implementation():
    conserved, annihilated, recombined = (disloc.solve(scheme, "discs", order=1).final for scheme in SCHEMES)
    assert [recombined.mass, annihilated.mass] == pytest.approx([0.702, 0.622], abs=5e-4)
    distances = [disloc.distance(one, conserved) for one in (recombined, annihilated)]
    assert distances == pytest.approx([0.0027, 0.0047], abs=5e-5)
