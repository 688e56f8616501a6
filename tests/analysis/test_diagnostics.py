import itertools

import numpy as np
import pytest
from scipy import sparse

import disloc
from disloc import Configuration, Densities
from disloc.analysis.diagnostics import (
    chance_dipole_fraction,
    dipole_fraction,
    dipole_radius,
    statistical_densities,
)


def mixed(n, lattice_size, rng):
    sites = rng.integers(lattice_size, size=(n, *np.shape(lattice_size)))
    return Configuration(sites, np.resize([1, -1], n), lattice_size)


def test_dipoles_are_a_maximum_matching_on_the_ring():
    rng = np.random.default_rng(0)
    for _ in range(200):
        state = mixed(12, 40, rng)
        gap = np.abs(np.subtract.outer(state.sites[::2], state.sites[1::2]))
        near = sparse.csr_array(np.minimum(gap, 40 - gap) <= dipole_radius(12, 40))
        pairs = (sparse.csgraph.maximum_bipartite_matching(near) >= 0).sum()
        assert dipole_fraction(state) == 2 * pairs / 12


@pytest.mark.parametrize("side", [2, 5, 30])
def test_dipoles_in_the_plane_are_the_best_of_all_pairings(side):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(60):
        sites = rng.integers(-3, 4, size=(9, 2)) % side  # round the corner, where both seams meet
        state = Configuration(sites, [1] * 4 + [-1] * 5, (side, side))
        gaps = np.abs(sites[:4, None] - sites[None, 4:])
        near = (np.minimum(gaps, side - gaps) ** 2).sum(axis=2) <= dipole_radius(9, (side, side)) ** 2
        pairs = max(near[range(4), partners].sum() for partners in itertools.permutations(range(5), 4))
        assert dipole_fraction(state) == 2 * pairs / 9
        seen.add(pairs)
    assert len(seen) > 1 or side == 2


def test_dipoles_in_the_plane_with_one_sign_or_crowded_sites():
    assert dipole_fraction(Configuration([[1, 1], [1, 2]], [1, 1], (8, 8))) == 0
    assert dipole_fraction(Configuration([[1, 1]] * 80_000, [1, 1, 1, -1] * 20_000, (8, 8))) == 0.5


def test_the_fraction_is_of_those_present():
    assert dipole_fraction(Configuration([], [], 100, n=10)) == 0
    assert dipole_fraction(Configuration([5, 5], [1, 1], 100)) == 0
    assert dipole_fraction(Configuration([5, 5, 5, 50], [1, 1, -1, -1], 100, n=10)) == 0.5


@pytest.mark.parametrize(
    ("n", "lattice_size"),
    [(200, 2828), (2000, 89443), (2000, 4_000_000), (1000, (200, 200)), (1600, (1600, 1600))],
)
def test_unbound_particles_give_the_chance_value(n, lattice_size):
    rng = np.random.default_rng(0)
    found = np.array([dipole_fraction(mixed(n, lattice_size, rng)) for _ in range(100)])
    error = 4 * found.std() / 10  # a significance level of 0.0001
    expected = chance_dipole_fraction(n, lattice_size)
    assert abs(found.mean() - expected) < error < abs(found.mean() - 1.3 * expected)


def test_bound_and_unbound_part_further_as_the_system_grows():
    rng = np.random.default_rng(0)
    bound, unbound = [], []
    for n in (200, 20_000):
        size = round(n**1.5)
        plus = rng.integers(size, size=n // 2)
        minus = (plus + rng.zipf(2, n // 2)) % size  # the Gibbs weight of a pair at β/n = 2
        bound.append(dipole_fraction(Configuration([*plus, *minus], np.repeat([1, -1], n // 2), size)))
        unbound.append(dipole_fraction(mixed(n, size, rng)))
    assert unbound[1] < min(unbound[0], 0.05)
    assert bound[1] > max(bound[0], 0.9)


def test_a_statistical_density_is_a_box_round_each_dislocation():
    found = statistical_densities([Configuration([0, 5000], [1, -1], 10_000)], window=0.1)
    from_seam = np.minimum(found.midpoints, 1 - found.midpoints)
    assert found.plus == pytest.approx(np.where(from_seam < 0.05, 5, 0))
    assert found.minus == pytest.approx(np.roll(found.plus, 500))


def test_a_statistical_density_in_the_plane_is_a_square_round_each_dislocation():
    state = Configuration([[0, 1000], [2000, 0]], [1, -1], (4000, 4000), n=4)
    found = statistical_densities([state, state], window=0.1)
    reach = np.abs((found.midpoints - [0, 0.25] + 0.5) % 1 - 0.5).max(axis=2)
    assert found.plus[reach < 0.045] == pytest.approx(25) and found.plus[reach > 0.055] == pytest.approx(0)
    assert found.minus == pytest.approx(np.roll(found.plus, (100, -50), axis=(0, 1)))


@pytest.mark.parametrize("window", [1e-4, 0.033, 1])
def test_any_window_keeps_the_mass_of_the_plane_and_a_full_lattice_is_even(window):
    full = Configuration(list(np.ndindex(7, 7)), [1] * 49, (7, 7))
    found = statistical_densities([full, Configuration([[3, 900]], [-1], (999, 999))], window=window)
    assert np.allclose(found.plus, 0.5) and found.minus.mean() == pytest.approx(0.5)


def test_a_full_coarse_lattice_gives_no_ripple():
    assert statistical_densities([Configuration(range(7), [1] * 7, 7)]).plus == pytest.approx(1)


def test_the_mass_is_the_survivors_or_that_of_the_density_beside_it():
    samples = [Configuration([1, 2], [1, 1], 50, n=4), Configuration([], [], 50, n=4)]
    assert statistical_densities(samples).mass == pytest.approx(0.25)
    scaled = statistical_densities(samples, like=Densities([0.7], [0.3]))
    assert (scaled.plus.mean(), scaled.minus.mean()) == pytest.approx((0.7, 0))


@pytest.mark.parametrize(("window", "message"), [(0, "window"), (2, "window"), (0.1, "empty")])
def test_bad_input_is_named(window, message):
    with pytest.raises(disloc.DislocError, match=message):
        statistical_densities([], window=window)
