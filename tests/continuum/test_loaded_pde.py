"""The PDEs under a load: exact solutions, the order of convergence, legs, and stored problems."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import disloc
from disloc import Loading
from disloc.continuum.problem import Problem
from disloc.physics import physics_and_start

pytestmark = pytest.mark.filterwarnings("error")

# A ramp from rest, a jump, and a ramp back, in cycles and through a spring.
CYCLE = Loading([0, 0.03, 0.03], [0, 2, -1], period=0.05, stiffness=30)
END = 0.12
CORNERS = [0, 0.03, 0.05, 0.08, 0.1, END]


class Zero(disloc.ForceKernel):
    dimensions = (1, 2)

    def force(self, x):
        return 0 * x


class Heun(disloc.PDEScheme):
    dimensions = (1, 2)

    def fluxes(self, flow, h):
        first = flow.upwind()
        second = flow.after(first, h).upwind()
        return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2


def exact_slip(mobility=1.0):
    """Of a unit mass that feels only the load."""
    slip = [0.0]
    for start, end in itertools.pairwise(CORNERS):
        slip = solve_ivp(
            lambda t, y, within=(start + 1e-13, end - 1e-13): (
                mobility * (CYCLE.at(np.clip(t, *within)) - CYCLE.stiffness * y)
            ),
            (start, end),
            slip,
            "DOP853",
            rtol=1e-12,
            atol=1e-14,
        ).y[:, -1]
    return slip[0]


def uniform(cells, ndim=1):
    return disloc.Densities(*np.full((2, *(cells,) * ndim), 0.5))


@pytest.mark.parametrize(
    ("scheme", "order", "expected"), [("conservation", 1, 1), ("conservation", 3, 3), (Heun(), 1, 2)]
)
def test_a_uniform_mixture_converges_to_its_linear_ode(scheme, order, expected):
    slips = [disloc.solve(scheme, "uniform", END, N, order=order, loading=CYCLE).slip[-1] for N in (32, 128)]
    coarse, fine = np.abs(np.array(slips) - exact_slip())
    assert fine < 2e-4
    assert np.log2(coarse / fine) / 2 > expected - 0.25


@pytest.mark.parametrize(("order", "tolerance"), [(1, 3e-3), (3, 5e-5)])
def test_each_axis_of_the_plane_has_its_load_and_mobility_in_one_leg_and_in_two(order, tolerance):
    pairs = Loading(CYCLE.times, [(s, -2 * s) for s in CYCLE.values], CYCLE.period, CYCLE.stiffness)
    settings = {"cells": 16, "order": order, "loading": pairs, "mobility": (1, 0.25), "kernel": Zero()}
    whole = disloc.solve("conservation", uniform(16, 2), [0.08, END], **settings)
    np.testing.assert_allclose(whole.slip[-1], [exact_slip(), -2 * exact_slip(0.25)], atol=tolerance)
    second = disloc.solve("conservation", whole[0], END - 0.08, **settings)
    np.testing.assert_allclose(second.final.slip, whole.final.slip, atol=1e-12)
    np.testing.assert_allclose(second.slip[-1], whole.slip[-1] - whole.slip[0], atol=1e-12)
    expected = pairs.at(END) - pairs.stiffness * whole.slip[-1]
    np.testing.assert_allclose(second.applied_stress[-1], expected, atol=1e-9)


@pytest.mark.parametrize("order", [1, 3])
def test_a_wave_is_carried_by_the_slip_at_the_order_of_the_solver(order):
    def error(cells):
        def wave(shift):  # the cell averages of 1 + sin(2πx)/2
            edges = np.arange(cells + 1) / cells - shift
            return 1 - np.diff(np.cos(2 * np.pi * edges)) * cells / (4 * np.pi)

        start = disloc.Densities(wave(0), np.zeros(cells))
        final = disloc.solve("conservation", start, END, cells, kernel=Zero(), loading=CYCLE, order=order)[0]
        return np.abs(final.plus - wave(exact_slip())).mean()

    # The limiter clips the crests, which costs a little of the third order.
    assert np.log2(error(64) / error(128)) > {1: 0.9, 3: 2.4}[order]


def test_a_steep_ramp_from_rest_keeps_the_densities_between_their_bounds():
    ramp = Loading([0, 0.004], [0, 100])
    final = disloc.solve("conservation", "blocks", 0.004, 64, kernel=Zero(), loading=ramp, order=3).final
    assert final.slip == pytest.approx(0.2, rel=0.02)
    assert 0 <= final.plus.min() < final.plus.max() <= 4


@pytest.mark.parametrize("order", [1, 3])
def test_a_stiff_spring_imposes_the_strain_rate_in_few_steps(order):
    control = Loading([0, 1], [0, 3e4], stiffness=1e4)
    solution = disloc.solve("conservation", "uniform", [1e-4, 0.02], 64, loading=control, order=order)
    expected = [3 * (1 - np.exp(-1)), 3]
    np.testing.assert_allclose(solution.applied_stress, expected, rtol=0.04 if order == 1 else 1e-4)
    assert solution.steps < 1.5 * 0.02 * control.stiffness


def test_a_constant_load_is_a_stress_and_both_are_recorded():
    stressed = disloc.solve("annihilation", t=[0, 0.01], cells=32, stress=1.5)
    loaded = disloc.solve("annihilation", t=[0, 0.01], cells=32, stress=1, loading=Loading([0.5], [0.5]))
    np.testing.assert_allclose(loaded.final.kappa, stressed.final.kappa, atol=1e-12)
    assert stressed.applied_stress.tolist() == loaded.to_xarray().applied_stress.values.tolist() == [1.5, 1.5]
    assert [state.slip for state in stressed] == stressed.slip.tolist()


def test_a_ramp_as_short_as_a_rounding_error_is_a_jump():
    jump, ramp = (Loading([0.03, end], [0, 2]) for end in (0.03, np.nextafter(0.03, 1)))
    for loading in jump, ramp:
        slip = disloc.solve("conservation", "uniform", 0.04, 32, loading=loading).slip
        assert slip == pytest.approx([0.02], rel=1e-12)


def test_loads_that_take_too_many_steps_are_refused():
    with pytest.raises(disloc.DislocError, match=r"each corner of the loading.*longer period"):
        disloc.solve("conservation", loading=Loading([0, 1e-10], [0, 1], period=2e-10))
    with pytest.raises(disloc.DislocError, match="Lower cells, the stress or the stiffness"):
        disloc.solve("conservation", cells=32, loading=Loading([0], [1], stiffness=1e15))


def test_a_spring_warns_of_an_unknown_slip():
    with pytest.warns(disloc.DislocWarning, match="does not record its slip"):
        disloc.solve("conservation", disloc.Densities([1, 0], [0, 1], time=1), 0, 2, loading=CYCLE)


@pytest.mark.parametrize(("ndim", "order"), [(1, 1), (1, 3), (2, 1)])
def test_a_stored_problem_keeps_its_load_and_slip(ndim, order):
    def problem(loading, slip):
        even = uniform(8, ndim)
        start = disloc.Densities(even.plus, even.minus, time=0.02, slip=slip if ndim == 1 else (slip, 0))
        physics, _ = physics_and_start(start, None, Zero(), 1 if ndim == 1 else (1, 2), None, loading=loading)
        return Problem.of({8: start}, physics, order)

    def key(*arguments):
        return tuple(np.asarray(array).tobytes() for array in problem(*arguments).arrays().values())

    assert key(None, 0.1) == key(None, 0.2)
    assert len({key(None, 0.1), key(CYCLE, 0.1), key(CYCLE, 0.2), key(Loading([0], [0]), 0.1)}) == 4
    original = problem(CYCLE, 0.1)
    stored = Problem.from_arrays({name: np.asarray(array) for name, array in original.arrays().items()})
    first, second = (each.solver(Heun(), 8, {}).solve(each.starts[8], 0.02) for each in (original, stored))
    assert first.final.slip == second.final.slip
    np.testing.assert_array_equal(first.applied_stress, second.applied_stress)
