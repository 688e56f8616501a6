"""The predictions and the measure behind the findings in the plane."""

import numpy as np
import pytest
import rates
import recombination_theory as theory
from scipy.integrate import quad

import disloc
from disloc.registry import resolve


@pytest.mark.parametrize("coupling", [0.25, 1, 4])
def test_two_screws_on_the_lattice_follow_langevin(coupling):
    model = disloc.Model.scaled(25, 1.5, coupling=coupling, stress=(1, 0))
    assert theory.two_bodies(model, 16, 12) == pytest.approx(theory.langevin(model, 1), rel=0.03)


@pytest.mark.parametrize("kernel", ["screw", "edge"])
def test_the_forces_near_zero_are_those_of_the_kernels(kernel):
    place = np.array([3e-4, -1e-4])
    expected = resolve(disloc.ForceKernel, kernel).force(place[None])[0]
    np.testing.assert_allclose(theory.FORCES_NEAR_ZERO[kernel](*place, place @ place), expected, rtol=1e-4)


def test_two_edges_do_not_feel_the_rim_of_their_grid():
    model = disloc.Model.scaled(100, 1.5, coupling=1, kernel="edge", mobility=(1, 0.01), stress=(1, 0))
    assert theory.two_bodies(model) == pytest.approx(theory.two_bodies(model, 30, 2), rel=0.005)


def test_the_excess_from_correlations_is_the_integral_that_defines_it():
    coupling, t = 0.5, 0.2
    excess, _ = quad(lambda s: (1 - ((1 + 2 * np.pi * s) / (1 + 2 * np.pi * t)) ** 2) / (t - s), 0, t)
    assert theory.correlated(coupling, t) == pytest.approx(1 + coupling * excess / 4)


def test_the_exposure_has_no_bias_in_a_well_mixed_system():
    """A two-sided test at the level 1e-4. The inverse density fails it, as does a rate 3 % too high."""
    n, rate, t, count = 32, 4 * np.pi, 0.1, 20_000
    pairs = np.arange(n // 2, 0, -1)
    deaths = np.random.default_rng(1).exponential(n / (rate * pairs**2), (count, pairs.size)).cumsum(axis=1)
    survivors = 2 * (deaths > t).sum(axis=1)
    gains = rates.exposure(survivors, n) - rates.exposure(np.array(n), n)

    def fits(values, expected):
        return abs(values.mean() - expected) < 3.9 * values.std() / np.sqrt(count)

    assert fits(gains, rate * t)
    assert not fits(gains, 1.03 * rate * t)
    assert not fits(2 * n / survivors - 2, rate * t)
