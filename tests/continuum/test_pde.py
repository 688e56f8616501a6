"""The solutions of the two built-in PDEs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import lambertw

import disloc
from disloc.continuum.solver import prepare
from disloc.continuum.stepping import step_limit
from disloc.physics import physics_and_start
from disloc.registry import resolve

SCHEMES = ["conservation", "annihilation"]
both_schemes = pytest.mark.parametrize("scheme", SCHEMES)


class Zero(disloc.ForceKernel):
    def force(self, x):
        return 0 * x


class Sine(disloc.ForceKernel):
    def force(self, x):
        return np.sin(2 * np.pi * x)


def wave(x):
    return 1 + 0.5 * np.cos(2 * np.pi * x)


def exact_wave(x, t):
    """With one sign, g = ρ + iv/π obeys the complex Burgers equation, and Lambert's W solves that."""
    tau = 2 * np.pi**2 * t
    return 1 + lambertw(tau * 0.5 * np.exp(2j * np.pi * x - tau)).real / tau


def plain_solution(scheme, start, t):
    """The paper's scheme, term by term."""
    plus, minus, cells = start.plus, start.minus, start.cells
    matrix = np.pi / np.tan(np.pi * (np.arange(cells)[:, None] / cells - start.midpoints)) / cells
    time = 0.0
    while time < t:
        if scheme == "annihilation":
            plus, minus = np.maximum(plus - minus, 0), np.maximum(minus - plus, 0)
        h = min(1 / (10 * cells * np.log(cells)), t - time)
        v = matrix @ (plus - minus)
        flux_plus = v * np.where(v >= 0, np.roll(plus, 1), plus)
        flux_minus = -v * np.where(v <= 0, np.roll(minus, 1), minus)
        plus = plus + h * cells * (flux_plus - np.roll(flux_plus, -1))
        minus = minus + h * cells * (flux_minus - np.roll(flux_minus, -1))
        time += h
    return plus - minus


@pytest.mark.validation
def test_the_values_of_a_separate_implementation():
    conserved, annihilated = (disloc.solve(scheme) for scheme in SCHEMES)
    assert disloc.distance(conserved.final, annihilated.final) == pytest.approx(0.021043, abs=1e-6)
    assert np.abs(annihilated.final.kappa).mean() == pytest.approx(0.551755, abs=1e-6)
    assert conserved.steps == annihilated.steps == np.ceil(0.04 / step_limit(5120, 1))


@both_schemes
@pytest.mark.parametrize("cells", [128, 129])
def test_the_fft_gives_the_dense_scheme(scheme, cells):
    solution = disloc.solve(scheme, t=[0, 0.02], cells=cells)
    np.testing.assert_allclose(solution.final.kappa, plain_solution(scheme, solution[0], 0.02), atol=1e-11)
    assert solution.steps == np.ceil(0.02 / step_limit(cells, 1))


rough_data = st.integers(2, 40).flatmap(
    lambda cells: arrays(float, (2, cells), elements=st.sampled_from([0, 0, 0.1, 1, 3, 200]))
)


@pytest.mark.parametrize("order", [1, 3])
@settings(max_examples=20, derandomize=True, deadline=None)
@given(rough_data, st.sampled_from([0.0, -3.0, 100.0]))
def test_rough_data_keep_their_mass_and_stay_non_negative(order, data, stress):
    start = disloc.Densities(*data)
    conserved, annihilated = (
        disloc.solve(scheme, start, np.linspace(0, 0.005, 6), start.cells, stress=stress, order=order)
        for scheme in SCHEMES
    )
    for densities in [*conserved, *annihilated]:
        assert min(densities.plus.min(), densities.minus.min()) >= 0
        assert densities.kappa.mean() == pytest.approx(start.kappa.mean(), abs=1e-11)
    np.testing.assert_allclose(conserved.survivors, start.mass, atol=1e-11)
    assert (np.diff(annihilated.survivors) <= 1e-11).all()
    assert not (annihilated.final.plus * annihilated.final.minus).any()


@both_schemes
def test_first_order_against_a_closed_form(scheme):
    finals = [disloc.solve(scheme, (wave, 0), 0.03, cells).final for cells in (64, 128, 256)]
    errors = np.array([np.abs(final.plus - exact_wave(final.midpoints, 0.03)).mean() for final in finals])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 1, atol=0.1)
    assert errors[-1] < 1e-3


@both_schemes
def test_first_order_on_the_papers_data(scheme):
    finals = [disloc.solve(scheme, cells=cells).final for cells in (160, 320, 640)]
    coarse, fine = disloc.distance(*finals[:2]), disloc.distance(*finals[1:])
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.15)


def test_one_dislocation_spreads_as_a_half_ellipse():
    t = 0.001
    final = disloc.solve("conservation", disloc.Configuration([1], [1], 2), t, 2048).final
    half_ellipse = np.sqrt(np.maximum(4 * t - (final.midpoints - 0.5) ** 2, 0)) / (2 * np.pi * t)
    assert np.abs(final.plus - half_ellipse).mean() < 0.025


def test_a_tall_background_shortens_the_step():
    """Its velocity is tiny, so the CFL number alone would let the shortest wave grow."""
    start = disloc.Densities(100 + 1e-3 * (-1) ** np.arange(64), np.zeros(64))
    assert np.ptp(disloc.solve("conservation", start, 0.002, 64).final.plus) < 1e-9


def test_another_kernel_sets_the_decay_of_a_mode():
    start = (lambda x: 1 + 1e-4 * np.cos(2 * np.pi * x), 0)
    first, last = disloc.solve("conservation", start, [0, 0.2], 64, kernel=Sine())
    assert np.ptp(last.plus) / np.ptp(first.plus) == pytest.approx(np.exp(-np.pi * 0.2), rel=2e-3)


def test_a_constant_stress_drives_the_signs_apart():
    solution = disloc.solve("conservation", "blocks", [0, 0.01, 0.02], 256, kernel=Zero(), stress=-3)
    final = solution.final
    assert np.average(final.midpoints, weights=final.plus) == pytest.approx(3 / 8 - 0.06)
    assert np.average(final.midpoints, weights=final.minus) == pytest.approx(5 / 8 + 0.06)
    np.testing.assert_allclose(solution.slip, -3 * solution.times, atol=1e-14)


def test_a_varying_stress_moves_mass_along_its_characteristics():
    start = disloc.Configuration([1], [1], 4)
    solution = disloc.solve("annihilation", start, 0.1, 512, kernel=Zero(), stress=lambda x: 1 - 2 * x)
    assert solution.slip[-1] == pytest.approx(0.25 * (1 - np.exp(-0.2)), rel=0.005)


@both_schemes
def test_slip_is_the_change_of_the_first_moment_until_mass_crosses_the_seam(scheme):
    solution = disloc.solve(scheme, "blocks", [0, 0.004, 0.008], 256)
    moments = np.array([(densities.midpoints * densities.kappa).mean() for densities in solution])
    np.testing.assert_allclose(solution.slip, moments - moments[0], atol=1e-12)
    assert solution.slip[-1] > 0.01


def test_overlapping_signs_cancel_at_time_zero():
    solution = disloc.solve("annihilation", (0.5, 0.5), [0, 0.01], 16)
    assert solution.survivors.tolist() == solution.slip.tolist() == [0, 0]
    assert disloc.distance(solution.final, disloc.Configuration([], [], 8)) == 0


def test_a_solution_can_be_continued():
    whole = disloc.solve("annihilation", t=[0.01, 0.01, 0.03], cells=64)
    continued = disloc.solve("annihilation", whole[1], t=0.02, cells=64)
    np.testing.assert_allclose(continued.final.kappa, whole.final.kappa, atol=1e-12)


def test_a_solver_stops_when_asked():
    answers = iter([False, False, True])
    start = disloc.solve("conservation", t=0, cells=64).final
    physics, _ = physics_and_start(start, None, None, 0, None)
    solver = prepare(resolve(disloc.PDEScheme, "conservation"), physics, start, 1000, 64, {}, 1).solver()
    assert solver.solve(start, 1000, lambda: next(answers)) is None


def test_repr_and_xarray():
    solution = disloc.solve("annihilation", t=[0, 0.01], cells=32)
    assert "annihilation to t = 0.01" in repr(solution)
    dataset = solution.to_xarray()
    np.testing.assert_array_equal(dataset.kappa.sel(t=0.01), solution.final.kappa)
    np.testing.assert_array_equal(dataset.survivors, solution.survivors)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "anihilation"}, "Known schemes: .*conservation"),
        ({"t": -1}, "t must not be negative"),
        ({"t": np.nan}, "t must be finite"),
        ({"t": [0.2, 0.1]}, "increasing"),
        ({"t": 1e30}, "Lower t or cells"),
        ({"t": np.zeros(1000), "cells": 10**6}, "fewer times"),
        ({"cells": 1}, "cells must be at least 2"),
        ({"cells": 10**12}, "cells = .* past the limit"),
        ({"order": 2}, "order must be 1 or 3, not 2"),
        ({"order": True}, "order must be 1 or 3"),
        ({"order": "3"}, "order must be 1 or 3"),
        ({"beta": -1}, "beta must be positive"),
        ({"stress": np.inf}, "stress must be a finite"),
        ({"stress": lambda x: 1 / x}, "stress must be finite, but is inf at x = 0"),
        ({"stress": 1e300}, "Lower cells or the stress"),
        ({"initial": disloc.Densities([1, -1], [0, 0])}, "initial.plus must not be negative"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(disloc.DislocError, match=message):
        disloc.solve(**{"scheme": "conservation", "cells": 16, **arguments})


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_long_solve_shows_its_progress_if_asked(progress, monkeypatch, capsys):
    monkeypatch.setattr("disloc.base.display._LOG_SECONDS", 0)
    disloc.solve("conservation", cells=8, progress=progress)
    assert ("t = 0.04 of 0.04" in capsys.readouterr().err) == bool(progress)
