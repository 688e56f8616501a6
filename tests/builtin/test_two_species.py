"""The metric `two-species`, and users' metrics that take the signs apart."""

import itertools

import numpy as np
import pytest

import disloc
from disloc.analysis.distances import error_against_particles
from disloc.base import pickling
from disloc.continuum.solution import at_order
from disloc.testing import check_metric


def states(ndim):
    """Of unequal masses and net charges: points, midpoints, cells, one sign alone, and nothing."""
    rng, size = np.random.default_rng(ndim), 50 if ndim == 1 else (50, 50)
    sites = rng.integers(50, size=(12, 2)[:ndim])
    return [
        disloc.Configuration(sites, [1] * 7 + [-1] * 5, size, n=16),
        disloc.Configuration(sites[:3], [-1] * 3, size),
        disloc.Configuration([], [], size),
        disloc.Densities(*rng.random((2, 32, 32)[: ndim + 1])),
        at_order(disloc.Densities(*rng.random((2, 6, 6)[: ndim + 1])), 3),
        at_order(disloc.Densities(*rng.random((2, 4, 4)[: ndim + 1])), 3),
    ]


def coefficients(state, k):
    measure = state.measure()
    if isinstance(state, disloc.Densities):
        masses = np.reshape([state.plus, state.minus], (2, -1)) / state.plus.size
    else:
        masses = np.array([state.signs > 0, state.signs < 0]) / state.n
    waves = np.exp(-2j * np.pi * measure.positions.reshape(-1, state.ndim) @ k.T)
    return masses @ waves * np.sinc(k * measure._cell_width).prod(axis=1)


@pytest.mark.parametrize(
    ("ndim", "parameters", "s", "modes", "tolerance"),
    [
        (1, "", 1, 20_000, 1e-4),
        (1, ":s=2", 2, 2000, 1e-8),
        (1, ":s=1.7", 1.7, 2000, 1e-7),
        (1, ":s=0.5,modes=5", 0.5, 5, 1e-12),
        (2, "", 2, 24, 1e-3),
        (2, ":s=3.5", 3.5, 24, 1e-7),
        (2, ":s=1,modes=5", 1, 5, 1e-12),
    ],
)
def test_it_is_the_sum_of_its_formula(ndim, parameters, s, modes, tolerance):
    k = np.array(list(itertools.product(range(-modes, modes + 1), repeat=ndim)))
    factors = (2 * np.pi * np.linalg.norm(k, axis=1).clip(1)) ** (-2.0 * s)
    known = [(state, coefficients(state, k)) for state in states(ndim)]
    for (a, of_a), (b, of_b) in itertools.combinations(known, 2):
        expected = np.sqrt((abs(of_a - of_b) ** 2 * factors).sum())
        assert disloc.distance(a, b, f"two-species{parameters}") == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("ndim", [1, 2])
def test_it_sees_the_decay_of_an_even_mixture(ndim):
    early, late = (at_order(disloc.Densities(*np.full((2, 8, 8)[: ndim + 1], x)), 3) for x in (0.5, 0.2))
    assert disloc.distance(early, late, "sobolev") == 0
    assert disloc.distance(early, late, "two-species") == pytest.approx(0.3 * 2**0.5 / (2 * np.pi) ** ndim)


def test_it_sees_a_dipole_on_one_site_but_no_round_off():
    dipole, nothing = disloc.Configuration([0, 0], [1, -1], 8), disloc.Configuration([], [], 8)
    assert disloc.distance(dipole, nothing, "two-species") == pytest.approx(
        (1 / 12 + 1 / 4 / np.pi**2) ** 0.5 / 2**0.5
    )
    state = states(1)[3]
    assert disloc.distance(state, disloc.Densities(state.plus * (1 + 1e-15), state.minus), "two-species") == 0


class Masses(disloc.Metric, signs_apart=True):
    dimensions = (1, 2)

    def distance(self, mu, nu):
        return abs(mu.plus.net_mass - nu.plus.net_mass) + abs(mu.minus.net_mass - nu.minus.net_mass)

    def error_bound(self, mu):
        _, minus = mu
        return minus.net_mass


def test_a_users_metric_gets_the_signs_apart_also_as_a_subclass_on_a_worker():
    class Heir(Masses):
        pass

    even, thin = disloc.Densities([0.5, 0.5], [0.5, 0.5]), disloc.Densities([0.25, 0.25], [0.25, 0.25])
    assert disloc.distance(even, thin, pickling.loads(pickling.dumps(Heir()))) == 0.5
    assert error_against_particles(Masses(), even, 100) == pytest.approx(1)


def test_an_attribute_of_that_name_changes_nothing():
    class Older(disloc.Metric):
        signs_apart = _signs_apart = True

        def distance(self, mu, nu):
            return abs(mu.weights @ mu.positions - nu.weights @ nu.positions)

    assert (
        disloc.distance(disloc.SignedMeasure([0.25], [1]), disloc.SignedMeasure([0.5], [1]), Older()) == 0.25
    )


def test_check_metric_takes_it_and_rejects_one_that_lets_the_signs_cancel():
    class Cancelling(disloc.Metric, signs_apart=True):
        def distance(self, mu, nu):
            plus, minus = (
                a.weights @ a.positions - b.weights @ b.positions for a, b in zip(mu, nu, strict=True)
            )
            return abs(plus - minus)

    check_metric("two-species")
    with pytest.raises(AssertionError, match="does not see a dipole"):
        check_metric(Cancelling())


def test_a_study_of_an_even_mixture_tells_the_schemes_apart(tmp_path):
    schemes = ["conservation", "recombination"]
    options = {"n": [16, 64], "coupling": 1, "samples": 2, "cells": 16, "ndim": 2, "workers": 1}
    disloc.compare(rules="annihilation", schemes=schemes, initial="uniform", store=tmp_path, **options)
    result = disloc.load(tmp_path, metrics="two-species")
    tables = result.pde_distances, result.pde_errors, result.summary
    between, errors, summary = (table[table.metric == "two-species"] for table in tables)
    # Each density decays from 1/2 as ∂ρ/∂t = −4πρ², until t = 0.1.
    lost = 0.5 - 0.5 / (1 + 0.2 * np.pi)
    assert between.w_inf.item() == pytest.approx(2**0.5 * lost / (2 * np.pi) ** 2)
    assert (errors.floor < 1e-9).all()
    w = summary[summary.n == 64].set_index("scheme").w
    assert w["recombination"] < w["conservation"]


@pytest.mark.parametrize("order", [1, 3])
def test_the_estimated_pde_error_covers_the_true_one(order):
    options = {"n": 10, "alpha_eps": 1.5, "coupling": 1, "samples": 1, "workers": 1, "order": order}
    result = disloc.compare(
        rules="no-collision", schemes="conservation", metrics="two-species", cells=64, **options
    )
    exact = disloc.solve("conservation", cells=1024, order=3).final
    error = disloc.distance(result.solutions["conservation"].final, exact, "two-species")
    assert error < result.pde_errors.floor.item() < 10 * error
