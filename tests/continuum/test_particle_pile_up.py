"""The particles against the profile of a pile-up, and against the rates of the PDEs with obstacles."""

import numpy as np
import pile_ups
import pytest
from scipy import stats

import disloc

LEVEL = 1e-4


def differs(means, expected, allowed):
    """Student's test that the mean is further from `expected` than this share of it."""
    excess = abs(np.mean(means) - expected) - allowed * expected
    return excess > stats.t.isf(LEVEL / 2, len(means) - 1) * stats.sem(means)


def test_the_particles_have_the_profile_of_eshelby_frank_and_nabarro():
    n, coupling, sites = 12, 10, 5000
    model = disloc.Model(n, sites, coupling * n, rule="no-collision", stress=pile_ups.STRESS)
    run = disloc.simulate(model, pile_ups.start(n, sites), np.linspace(0.4, 2.4, 800), seed=1)
    distances = np.array([pile_ups.OBSTACLE - state.positions[1:] for state in run]) % 1

    def moment(power, stress):
        profile = pile_ups.profile(1 - 1 / n, (1 / 2 + 1 / coupling) / n, stress)
        distance = (pile_ups.OBSTACLE - profile.positions[1:]) % 1
        return np.average(distance**power, weights=profile.weights[1:])

    for power in 0.5, 1, 2:
        means = (distances**power).reshape(40, -1).mean(axis=1)
        assert not differs(means, moment(power, pile_ups.STRESS), allowed=0.01)
        assert differs(means, moment(power, 1.1 * pile_ups.STRESS), allowed=0.01)


@pytest.mark.parametrize(("locked", "is_right"), [([1, 0], True), ([0, 0], False)])
def test_screws_recombine_with_locked_ones_as_the_pde_says(locked, is_right):
    n, shape, rng = 200, (2048, 2048), np.random.default_rng(2)
    signs, model = np.tile([1, -1], n // 2), disloc.Model(n, shape, 8 * n)
    left = []
    for seed in range(16):
        start = disloc.Configuration(rng.integers(2048, size=(n, 2)), signs, shape, locked=signs > 0)
        left.append(len(disloc.simulate(model, start, 0.1, seed=seed).final) / n)
    cells = np.c_[np.divmod(np.arange(32) // 2, 4)]
    even = disloc.Configuration(cells, signs[:32], (4, 4), locked=np.tile(locked, 16))
    expected = disloc.solve("recombination", even, 0.1, 4).survivors[-1]
    assert differs(left, expected, allowed=0.02) != is_right
