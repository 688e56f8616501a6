"""Both engines against results that owe nothing to disloc: docs/known-results.md.

Each comparison is Student's test on 40 batch means, at the two-sided level 10⁻⁴.
"""

import numpy as np
import pytest
import steady_states
import theory
from scipy import stats

import disloc

CRITICAL = stats.t.isf(1e-4 / 2, steady_states.BATCHES - 1)
pytestmark = pytest.mark.parametrize("engine", ["direct", "thinning"])


def long(*values):
    return pytest.param(*values, marks=pytest.mark.validation)


class ScaledTan(disloc.ForceKernel):
    def __init__(self, strength):
        self.strength = strength

    def force(self, x):
        return self.strength * np.pi / np.tan(np.pi * x)


def model_of(n, lattice_size, coupling, strength, stress=0.0):
    kernel = "tan" if strength == 1 else ScaledTan(strength)
    return disloc.Model(n, lattice_size, coupling * n, rule="no-collision", kernel=kernel, stress=stress)


def has_circular_moments(engine, n, lattice_size, coupling, hops, strength=1):
    """The ensemble is the limit of a fine lattice, and nothing is allowed for that."""
    orders = [1, 2, 3, n + 1] if coupling == 2 else [1]
    found = steady_states.moments(model_of(n, lattice_size, coupling, strength), orders, hops, engine, seed=1)
    return all(
        abs(value - theory.circular_moment(n, coupling, k)) < CRITICAL * error
        for k, (value, error) in zip(orders, found, strict=True)
    )


def has_lattice_drag(engine, n, lattice_size, coupling, plus, hops, strength=1):
    """The sum leaves out the second order in γ, so it may be off by the share γ of itself."""
    model = model_of(n, lattice_size, coupling, strength, stress=2.0)
    value, error = steady_states.drag(model, plus, hops, engine, seed=2)
    predicted = theory.lattice_drag(model, plus)
    return abs(value - predicted) < CRITICAL * error + coupling * abs(predicted)


@pytest.mark.parametrize(
    ("n", "lattice_size", "coupling", "hops"),
    [(6, 60, 2, 6e5), (6, 60, 0.5, 6e5), long(10, 300, 2, 5e7), long(6, 120, 1, 2e7), long(6, 240, 4, 2e7)],
)
def test_one_sign_settles_in_the_circular_ensemble(engine, n, lattice_size, coupling, hops):
    assert has_circular_moments(engine, n, lattice_size, coupling, hops)


@pytest.mark.parametrize(("strength", "hops"), [(1.3, 6e5), long(0.9, 2e7)])
def test_a_wrong_force_misses_the_circular_ensemble(engine, strength, hops):
    assert not has_circular_moments(engine, 6, 60, 2, hops, strength)


@pytest.mark.parametrize(
    ("n", "lattice_size", "coupling", "plus", "hops"),
    [
        (20, 20, 0.2, 0.5, 3e6),
        (20, 20, 0.2, 0.75, 3e6),
        long(40, 20, 0.1, 0.5, 4e7),
        long(40, 80, 0.2, 0.2, 4e7),
        long(20, 20, 0.2, 1.0, 4e7),
    ],
)
def test_a_mixture_drifts_as_the_lattice_sum_says(engine, n, lattice_size, coupling, plus, hops):
    assert has_lattice_drag(engine, n, lattice_size, coupling, plus, hops)


@pytest.mark.parametrize(("plus", "strength", "hops"), [(0.5, 0, 3e6), (0.75, 2, 3e6), long(0.5, 0.6, 4e7)])
def test_a_wrong_force_misses_the_lattice_sum(engine, plus, strength, hops):
    assert not has_lattice_drag(engine, 20, 20, 0.2, plus, hops, strength)
