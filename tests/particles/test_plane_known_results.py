"""Both engines in the plane against results that owe nothing to disloc: docs/known-results.md.

Each comparison is Student's test on 40 batch means, at the two-sided level 10⁻⁴.
"""

import numpy as np
import pytest
from scipy import stats

import disloc
from disloc.registry import resolve

BATCHES = 40
CRITICAL = stats.t.isf(1e-4 / 2, BATCHES - 1)
ALLOWED = 0.02  # of the prediction, for the lattice and for the terms that the theory leaves out
pytestmark = pytest.mark.parametrize("engine", ["direct", "thinning"])


def long(*values):
    return pytest.param(*values, marks=pytest.mark.validation)


class ScaledScrew(disloc.ForceKernel):
    dimensions = (2,)

    def __init__(self, strength):
        self.strength = strength

    def force(self, x):
        return self.strength * resolve(disloc.ForceKernel, "screw").force(x)


def batches(engine, n, size, coupling, plus, snapshots, strength):
    """Between two snapshots a dislocation diffuses over about half a mean spacing."""
    kernel = "screw" if strength == 1 else ScaledScrew(strength)
    model = disloc.Model(n, (size, size), coupling * n, rule="no-collision", kernel=kernel)
    rng = np.random.default_rng(0)
    start = disloc.Configuration(
        rng.integers(size, size=(n, 2)), [1] * plus + [-1] * (n - plus), (size, size)
    )
    times = np.arange(1, (BATCHES + 2) * snapshots + 1) * size**2 / 4 / model.expected_hops(1.0)
    run = list(disloc.simulate(model, start, t=times, seed=1, engine=engine))
    # In the first two batches the start is forgotten.
    return [run[k * snapshots : (k + 1) * snapshots] for k in range(2, BATCHES + 2)]


def agrees(ratios):
    """`ratios` of measured to predicted has a row for each batch. Each column is tested, and their mean."""
    ratios = np.c_[ratios, np.mean(ratios, axis=1)]
    return (abs(ratios.mean(axis=0) - 1) < CRITICAL * stats.sem(ratios) + ALLOWED).all()


def has_structure_factor(samples, predicted):
    shells = [disloc.structure_factor(batch, modes=2).groupby("k").charge.mean() for batch in samples]
    return agrees([shell / predicted(shell.index.to_numpy()) for shell in shells])


def ginibre_checks(engine, n, size, snapshots, strength=1):
    """Whether S agrees, and whether g does, in three bins up to one mean spacing."""
    samples, spacing = batches(engine, n, size, 2, n, snapshots, strength), n**-0.5
    offsets = np.hypot(*(np.indices((size, size)) - size // 2)).ravel() / size
    shell = (offsets / spacing * 3).astype(int)
    # Ginibre's g is normalised with n², and disloc's with n (n − 1).
    g = n / (n - 1) * (np.bincount(shell, 1 - np.exp(-np.pi * n * offsets**2)) / np.bincount(shell))[:3]
    return [
        has_structure_factor(samples, lambda k: 1 - np.exp(-(k**2) / (4 * np.pi * n))),
        agrees([disloc.pair_correlation(batch, r_max=spacing, bins=3).same / g for batch in samples]),
    ]


def is_screened(engine, n, size, coupling, snapshots, strength=1):
    samples = batches(engine, n, size, coupling, n // 2, snapshots, strength)
    return has_structure_factor(samples, lambda k: k**2 / (k**2 + 2 * np.pi * coupling * n))


@pytest.mark.parametrize(("n", "size", "snapshots"), [(16, 64, 8), long(25, 128, 200)])
def test_screws_of_one_sign_settle_in_ginibres_ensemble(engine, n, size, snapshots):
    assert all(ginibre_checks(engine, n, size, snapshots))


@pytest.mark.parametrize(("strength", "size", "snapshots"), [(1.5, 64, 8), long(0.9, 128, 300)])
def test_a_wrong_force_misses_ginibres_ensemble(engine, strength, size, snapshots):
    assert not any(ginibre_checks(engine, 16, size, snapshots, strength))


@pytest.mark.parametrize(("n", "size", "coupling", "snapshots"), [(32, 32, 0.25, 8), long(128, 64, 0.1, 300)])
def test_screws_of_both_signs_screen_as_debye_and_hueckel_say(engine, n, size, coupling, snapshots):
    assert is_screened(engine, n, size, coupling, snapshots)


@pytest.mark.parametrize(("strength", "snapshots"), [(2, 8), long(0.8, 300)])
def test_a_wrong_force_misses_debye_and_hueckel(engine, strength, snapshots):
    assert not is_screened(engine, 32, 32, 0.25, snapshots, strength)
