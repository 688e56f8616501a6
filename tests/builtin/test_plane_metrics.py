"""`sobolev` and `wasserstein` in the plane, against sums and transport plans made in other ways."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import zeta

import disloc
from disloc import SignedMeasure, distance
from disloc.analysis.distances import error_against_particles
from disloc.base import limits
from disloc.builtin import _near_points, _plane_fourier, _plane_transport
from disloc.builtin.metrics import Sobolev, Wasserstein
from disloc.state.measure import cell_masses


def points(count, seed=0):
    return SignedMeasure(np.random.default_rng(seed).random((count, 2)), np.resize([1, -1], count) / count)


def cells(size):
    noise = np.random.default_rng(size).random((size, size))
    return disloc.Densities(
        noise + np.linspace(0, 1, size), np.full_like(noise, noise.mean() + 0.5)
    ).measure()


def moved(measure, shift):
    return SignedMeasure(measure.positions + shift, measure.weights)


def fourier_sum(mu, nu, s, modes):
    k = np.arange(-modes, modes + 1)
    coefficients = 0
    for measure, sign in (mu, 1), (nu, -1):
        along_x, along_y = (np.exp(-2j * np.pi * np.outer(k, along)) for along in measure.positions.T)
        spread = np.sinc(k * measure._cell_width)
        coefficients = coefficients + sign * (along_x * measure.weights) @ along_y.T * np.outer(
            spread, spread
        )
    squares = (2 * np.pi) ** 2 * np.add.outer(k**2, k**2)
    return np.sqrt((np.abs(coefficients[squares > 0]) ** 2 * squares[squares > 0] ** -s).sum())


def lattice_sum(s):
    """Σ |k|^(−2s) over ℤ² without 0, which is 4 ζ(s) β(s)."""
    return 4 * zeta(s) * (zeta(s, 0.25) - zeta(s, 0.75)) / 4**s


PAIRS = {
    "points": (points(30), points(8, seed=1)),
    "points and cells": (points(40), cells(33)),
    "points on midpoints": (SignedMeasure(cells(32).positions[[5, 700]], [1, -1]), cells(32)),
    "half the cells": (cells(16), cells(32)),
    "unrelated grids": (cells(35), cells(12)),
    "moved by half a cell": (cells(32), moved(cells(32), 1 / 64)),
}


@pytest.mark.parametrize("pair", PAIRS)
def test_sobolev_is_its_fourier_sum(pair):
    mu, nu = PAIRS[pair]
    for s, modes in (0, 5), (1, 40), (2.5, 1):
        assert distance(mu, nu, Sobolev(s, modes)) == pytest.approx(fourier_sum(mu, nu, s, modes), rel=1e-11)
    for s in 3.5, 4, 9:
        assert distance(mu, nu, Sobolev(s)) == pytest.approx(fourier_sum(mu, nu, s, 200), rel=1e-9, abs=0)


@pytest.mark.parametrize("s", [1.01, 1.5, 2, 2.7])
@pytest.mark.parametrize("pair", list(PAIRS)[1:])
def test_slow_sums_do_not_depend_on_how_they_are_split(pair, s):
    mu, nu = PAIRS[pair]
    # With a weightless point in front, no lattice is found, and the split lies elsewhere.
    loose = (SignedMeasure(np.r_[[[0.123, 0.456]], m.positions], np.r_[0, m.weights]) for m in (mu, nu))
    assert distance(mu, nu, Sobolev(s)) == pytest.approx(distance(*loose, Sobolev(s)), rel=1e-8, abs=0)


@pytest.mark.parametrize("s", [1.01, 1.5, 2, 3, 8, 20])
@pytest.mark.parametrize("size", [1, 5, 96])
def test_sobolev_of_a_checkerboard_is_a_lattice_sum(size, s):
    """Only the modes size·(j, k) with j + k odd are present, each with |c| = 2."""
    grid = SignedMeasure(np.mgrid[:size, :size].reshape(2, -1).T / size, np.full(size**2, size**-2.0))
    exact = np.sqrt(4 * lattice_sum(s) * (1 - 2.0**-s)) * (2 * np.pi * size) ** -s
    assert distance(grid, moved(grid, 0.5 / size), Sobolev(s)) == pytest.approx(exact, rel=1e-8, abs=0)


def test_sobolev_keeps_a_small_difference_of_large_measures():
    mu, nu, nothing = cells(40), moved(cells(40), 1 / 40), SignedMeasure(np.zeros((0, 2)), [])
    nearly = SignedMeasure(np.r_[mu.positions, nu.positions], np.r_[mu.weights, 1e-7 * nu.weights])
    assert distance(mu, nearly) == pytest.approx(1e-7 * distance(nu, nothing), rel=1e-7, abs=0)


@pytest.mark.parametrize("s", [2, 2.5])
def test_sobolev_of_a_small_shift_does_not_depend_on_where_the_points_lie(s):
    mu, shift = points(300), np.array([1e-5, 1e-5])
    values = [
        distance(moved(mu, offset), moved(mu, offset + shift), Sobolev(s)) for offset in (0, 0.123, 0.7)
    ]
    assert np.ptp(values) < 1e-8 * values[0]


def as_cells(measure):
    masses = cell_masses(measure) * measure.weights.size
    densities = disloc.Densities(masses.clip(0), (-masses).clip(0))
    densities._as_cells = True
    return densities.measure()


WITH_CELLS = {
    "points": (points(40), as_cells(cells(9))),
    "points on edges": (as_cells(cells(40)), SignedMeasure([[0, 0], [0.25, 0.31], [0.5, 0.001]], [1, -2, 1])),
    "midpoints": (cells(32), as_cells(cells(32))),
    "nested grids": (as_cells(cells(8)), as_cells(cells(32))),
    "unrelated grids": (as_cells(cells(35)), as_cells(cells(12))),
    "one grid": (as_cells(cells(6)), as_cells(SignedMeasure(cells(6).positions, cells(6).weights[::-1]))),
}


@pytest.mark.parametrize("pair", WITH_CELLS)
def test_sobolev_of_cells_is_its_fourier_sum(pair):
    mu, nu = WITH_CELLS[pair]
    assert distance(mu, nu, Sobolev(1, 50)) == pytest.approx(fourier_sum(mu, nu, 1, 50), rel=1e-11)
    assert distance(mu, nu, Sobolev(3.5)) == pytest.approx(fourier_sum(mu, nu, 3.5, 300), rel=5e-9, abs=0)


@pytest.mark.parametrize("s", [1.01, 1.5, 2])
@pytest.mark.parametrize("pair", WITH_CELLS)
def test_slow_sums_with_cells_do_not_depend_on_how_they_are_split(pair, s, monkeypatch):
    value = distance(*WITH_CELLS[pair], Sobolev(s))
    monkeypatch.setattr(_plane_fourier, "_HIGHEST_MODES", (159,))
    monkeypatch.setattr(_plane_fourier, "_RELATIVE_ERROR", 0)
    assert value == pytest.approx(distance(*WITH_CELLS[pair], Sobolev(s)), rel=5e-9, abs=0)


def crowded(layout, count=1500):
    rng = np.random.default_rng(0)
    noise, along = rng.normal(size=(count, 2)), rng.random((count, 1))
    positions = {
        "cluster on the corner": 1e-3 * noise,
        "three clusters": rng.random((3, 2)).repeat(count // 3, axis=0) + 1e-6 * noise,
        "slanted wall": along * [0.3, 0.2],
        "every scale": 0.5 + noise * 1e-9**along,
    }[layout]
    return SignedMeasure(positions, np.resize([1, 1, -1], count) / count)


@pytest.mark.parametrize("s", [1.05, 2])
@pytest.mark.parametrize("layout", ["cluster on the corner", "three clusters", "slanted wall", "every scale"])
def test_crowded_points_give_the_sum_over_their_pairs(layout, s, monkeypatch):
    mu = crowded(layout)
    nu = SignedMeasure(mu.positions, np.roll(mu.weights, 1) if s == 2 else np.full(1500, mu.net_mass / 1500))
    summed, pairs = [], _near_points._pairs
    monkeypatch.setattr(_near_points, "_pairs", lambda a, b: summed.append((b - a).sum()) or pairs(a, b))
    value, few = distance(mu, nu, Sobolev(s)), sum(summed)
    monkeypatch.setattr(_near_points, "_FEW_PAIRS", np.inf)
    monkeypatch.setattr(_plane_fourier, "_RELATIVE_ERROR", 0)
    assert value == pytest.approx(distance(mu, nu, Sobolev(s)), rel=5e-9, abs=0)
    assert few < (sum(summed) - few) / 2


def test_a_solution_is_transformed_once(monkeypatch):
    calls, fft2 = [], np.fft.fft2
    monkeypatch.setattr(np.fft, "fft2", lambda masses: calls.append(masses) or fft2(masses))
    for solution in cells(32), as_cells(cells(32)):
        assert len({distance(points(10, seed), solution) for seed in range(3)}) == 3
    assert len(calls) == 2


def test_s_is_2_unless_it_is_given():
    mu, nu = PAIRS["points"]
    assert distance(mu, nu) == distance(mu, nu, pickle.loads(pickle.dumps(Sobolev())))
    assert distance(mu, nu) == distance(mu, nu, "sobolev:s=2")
    for metric, message in ("sobolev:s=1", "Choose s > 1"), ("sobolev:modes=1025", "past the limit"):
        with pytest.raises(disloc.DislocError, match=message):
            distance(mu, nu, metric)


@pytest.mark.parametrize("metric", ["sobolev:s=1.1", "wasserstein"])
def test_round_off_is_no_distance(metric):
    for mu in SignedMeasure([[0, 0.3], [0.7, 0]], [1, -1]), cells(33):
        assert distance(mu, moved(mu, -2e-16), metric) == distance(mu, mu, metric) == 0
        assert distance(mu, moved(mu, 1e-6), metric) > 0


def test_wasserstein_of_few_points_is_the_best_matching_round_the_torus():
    assert distance(
        *(SignedMeasure([p], [2]) for p in ((0.1, 0.9), (0.8, 0.3))), "wasserstein"
    ) == pytest.approx(1)
    mu, nu = points(60), points(60, seed=1)
    sources, sinks = (np.r_[mu.positions[i::2], nu.positions[1 - i :: 2]] for i in (0, 1))
    images = itertools.product((-1, 0, 1), repeat=2)
    costs = np.min([np.linalg.norm(sources[:, None] - sinks + image, axis=2) for image in images], axis=0)
    assert distance(mu, nu, "wasserstein") == pytest.approx(costs[linear_sum_assignment(costs)].mean())


@pytest.mark.parametrize("axis", [0, 1])
def test_wasserstein_of_stripes_is_the_rings(axis):
    ring = [disloc.solve("conservation", name, t=0, cells=24).final for name in ("paper", "blocks")]
    plane = [
        disloc.Densities(*(np.moveaxis(np.tile(sign, (24, 1)), 1, axis) for sign in (one.plus, one.minus)))
        for one in ring
    ]
    assert distance(*plane, "wasserstein") == pytest.approx(distance(*ring))


def test_binning_keeps_a_shift_within_a_cell():
    disc = disloc.Densities(disloc.solve("conservation", "discs", 0, 64).final.plus, np.zeros((64, 64)))
    assert distance(disc, moved(disc.measure(), (0, 1e-3)), Wasserstein(16)) == pytest.approx(
        0.5e-3, rel=0.01
    )


@pytest.mark.parametrize("grid", [2, 5, 12])
def test_the_error_bound_holds(grid):
    metric = Wasserstein(grid)
    for mu, nu in (points(200), points(100, seed=1)), (points(20), cells(20)):
        error = abs(distance(mu, nu, metric) - distance(mu, nu, "wasserstein"))
        assert 0 < error < metric.error_bound(mu) + metric.error_bound(nu)


def test_the_error_bound_is_the_cost_of_binning():
    midpoint, corner = SignedMeasure([[0.125, 0.375]], [1]), SignedMeasure([[0, 0.5]], [-2])
    assert Wasserstein(4).error_bound(midpoint) == 0
    assert Wasserstein(4).error_bound(corner) == pytest.approx(2 * np.hypot(0.125, 0.125))


@pytest.mark.parametrize("density", [0, 0.2, 0.5])
def test_the_error_against_particles_counts_their_whole_mass_once(density):
    mixed, metric = disloc.Densities(*np.full((2, 32, 32), density)), Wasserstein(4)
    anywhere = SignedMeasure(np.random.default_rng(0).random((4000, 2)), np.full(4000, 1 / 4000))
    assert error_against_particles(metric, mixed) == pytest.approx(metric.error_bound(anywhere), rel=0.03)


@pytest.fixture
def few_points(monkeypatch):
    """Coarsening begins at 256 points, so that the exact optimum is quick to find."""
    for module in limits, _plane_transport:
        monkeypatch.setattr(module, "MAX_TRANSPORT_POINTS", 256)


def exact_wasserstein(mu, nu):
    return distance(mu, nu, Wasserstein(96))


def test_a_small_shift_of_3000_dislocations_is_seen_whole():
    mu = SignedMeasure(points(3000).positions, np.full(3000, 1 / 3000))
    assert distance(mu, moved(mu, (3e-5, 4e-5)), "wasserstein") == pytest.approx(5e-5, rel=1e-9)
    assert Wasserstein().error_bound(mu) == 0


def test_a_density_is_coarsened_in_silence_and_within_the_bound(few_points):
    solution = disloc.solve("conservation", "discs", t=0, cells=48).final
    mu, nu, metric = points(60), disloc.Densities(solution.plus, solution.minus).measure(), Wasserstein()
    with warnings.catch_warnings(action="error"):
        error = abs(distance(mu, nu, metric) - exact_wasserstein(mu, nu))
    assert metric.error_bound(mu) == 0 < error < metric.error_bound(nu) / 5
    coarse = SignedMeasure(*_plane_transport.coarsened(nu)[:2])
    assert coarse.weights.size == 256
    assert 0.9 < exact_wasserstein(coarse, nu) / metric.error_bound(nu) <= 1 + 1e-12


def test_densities_are_subtracted_before_they_are_coarsened(few_points):
    mu = cells(30)
    nu = SignedMeasure(mu.positions, mu.weights + 1e-9 * np.sin(2 * np.pi * mu.positions[:, 0]))
    assert distance(mu, nu, "wasserstein") == pytest.approx(exact_wasserstein(mu, nu), rel=0.03)
    for other in cells(13), cells(25):
        error = abs(distance(mu, other, "wasserstein") - exact_wasserstein(mu, other))
        assert error < Wasserstein().error_bound(mu) + Wasserstein().error_bound(other)


@pytest.mark.parametrize("metric", [Wasserstein(), Wasserstein(8)])
@pytest.mark.parametrize("size", [1, 4, 30])
def test_wasserstein_of_cells_is_within_the_bound(size, metric, few_points):
    uniform = as_cells(disloc.Densities(np.ones((size, size)), np.zeros((size, size))).measure())
    centre = SignedMeasure([[0.5, 0.5]], [1])
    mean_distance = (2**0.5 + np.arcsinh(1)) / 6
    bound = metric.error_bound(uniform) + metric.error_bound(centre)
    assert abs(distance(uniform, centre, metric) - mean_distance) < bound


def test_too_many_dislocations_warn_unless_a_grid_is_stated(few_points):
    mu, nu = points(600), points(4, seed=1)
    with pytest.warns(disloc.DislocWarning, match="clusters.*grid=48"):
        error = abs(distance(mu, nu, "wasserstein") - exact_wasserstein(mu, nu))
    assert 0 < error < Wasserstein().error_bound(mu)
    with warnings.catch_warnings(action="error"):
        distance(mu, nu, "wasserstein:grid=8")
        distance(cells(20), moved(cells(20), 0.01), "wasserstein")


def test_dislocations_add_to_the_error_only_if_they_are_too_many(few_points):
    solution, metric = disloc.solve("conservation", "discs", t=0, cells=48).final, Wasserstein()
    own = metric.error_bound(solution.measure())
    assert error_against_particles(metric, solution, 256) == own
    assert 1.5 * own < error_against_particles(metric, solution, 5000) < 2.5 * own


def test_an_unfinished_transport_plan_is_refused(monkeypatch):
    import ot

    emd2 = ot.emd2
    monkeypatch.setattr(ot, "emd2", lambda *args, **options: emd2(*args, **options | {"numItermax": 3}))
    with pytest.raises(disloc.DislocError, match="did not reach the optimum"), pytest.warns(UserWarning):
        distance(points(50), points(50, seed=1), "wasserstein")
