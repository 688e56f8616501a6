import math
from fractions import Fraction

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import zeta
from scipy.stats import wasserstein_distance

import disloc
from disloc import SignedMeasure, distance

TRUE_METRICS = ["wasserstein", "sobolev", "sobolev:s=0.75", "sobolev:s=0.5,modes=20"]
METRICS = [*TRUE_METRICS, "wasserstein2"]
EMPTY = SignedMeasure([], [])
quickly = settings(max_examples=30, derandomize=True, deadline=None)


@st.composite
def neutral_measures(draw):
    """On a coarse grid, so that points often coincide, and rotations are exact."""
    weights = draw(st.lists(st.integers(-4, 4), max_size=7))
    weights = [*weights, -sum(weights)] if weights else []
    sites = draw(st.lists(st.integers(0, 31), min_size=len(weights), max_size=len(weights)))
    return SignedMeasure(np.array(sites) / 32, np.array(weights) / 8)


def random_pair(seed):
    rng = np.random.default_rng(seed)
    weights = [rng.normal(size=rng.integers(1, 40)) for _ in range(2)]
    return [SignedMeasure(rng.random(w.size), w - w.mean() + (seed % 3) / w.size) for w in weights]


def sources_and_sinks(mu, nu):
    x, weights = np.append(mu.positions, nu.positions), np.append(mu.weights, -nu.weights)
    return x[weights > 0], x[weights < 0], weights[weights > 0], -weights[weights < 0]


def squared_sobolev_sum(mu, nu, s, modes):
    k = np.arange(1, modes + 1)
    mu_k, nu_k = (np.exp(-2j * np.pi * np.outer(k, m.positions)) @ m.weights for m in (mu, nu))
    return 2 * np.sum(np.abs(mu_k - nu_k) ** 2 / (2 * np.pi * k) ** (2 * s))


@pytest.mark.parametrize(("metric", "power"), [("wasserstein", 1), ("wasserstein2", 2)])
def test_against_the_linear_program(metric, power):
    for seed in range(30):
        mu, nu = random_pair(seed)
        x, y, a, b = sources_and_sinks(mu, nu)
        gaps = np.abs(x[:, None] - y)
        cost = ot.emd2(a, b, np.minimum(gaps, 1 - gaps) ** power)
        assert distance(mu, nu, metric) == pytest.approx(cost ** (1 / power), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_grid_shift_is_a_close_upper_bound(seed):
    rng = np.random.default_rng(seed)
    particles = disloc.Configuration(rng.integers(89, size=20), [1, -1] * 10, 89)
    densities = disloc.solve("annihilation", cells=160).final
    x, y, a, b = sources_and_sinks(particles.measure(), densities.measure())
    shifted = a.sum() * min(
        wasserstein_distance((x - z) % 1, (y - z) % 1, a, b) for z in np.arange(160) / 160
    )
    assert shifted * 0.99 < distance(particles, densities) <= shifted + 1e-14


@pytest.mark.parametrize("metric", METRICS)
@quickly
@given(mu=neutral_measures(), nu=neutral_measures(), turn=st.integers(0, 63))
def test_identity_symmetry_and_rotation(metric, mu, nu, turn):
    value = distance(mu, nu, metric)
    difference = [np.bincount((m.positions * 32).astype(int), m.weights, 32) for m in (mu, nu)]
    assert (value > 1e-7) == (not np.array_equal(*difference))
    assert distance(mu, mu, metric) == 0
    assert distance(nu, mu, metric) == pytest.approx(value, abs=1e-7)
    rotated = (SignedMeasure(m.positions + turn / 64, m.weights) for m in (mu, nu))
    assert distance(*rotated, metric) == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("metric", TRUE_METRICS)
@quickly
@given(a=neutral_measures(), b=neutral_measures(), c=neutral_measures())
def test_triangle_inequality(metric, a, b, c):
    assert distance(a, c, metric) <= distance(a, b, metric) + distance(b, c, metric) + 1e-12


def test_wasserstein2_breaks_the_triangle_inequality():
    a, c = SignedMeasure([0.0], [1]), SignedMeasure([0.3], [1])
    b = SignedMeasure([0.1, 0.15, 0.2], [1, -1, 1])
    assert distance(a, c, "wasserstein2") > distance(a, b, "wasserstein2") + distance(b, c, "wasserstein2")


def test_a_dipole_on_one_site_is_no_stepping_stone_for_wasserstein2():
    a, b = SignedMeasure([0.0, 0.1, 0.1], [1, 1, -1]), SignedMeasure([0.2], [1])
    assert distance(a, b, "wasserstein2") == pytest.approx(0.2)


@pytest.mark.parametrize(("s", "modes"), [(0, 1), (0.5, 16), (1, 1000), (2.5, 99)])
def test_sobolev_with_a_cut_off_is_the_plain_sum(s, modes):
    mu, nu = random_pair(1)
    value = distance(mu, nu, {"name": "sobolev", "s": s, "modes": modes})
    assert value**2 == pytest.approx(squared_sobolev_sum(mu, nu, s, modes), rel=1e-11)


@pytest.mark.parametrize("s", [0.51, 0.75, 1, 1.2, 1.5, 2, 20])
@pytest.mark.parametrize("points", [2, 300])
def test_sobolev_of_alternating_charges_is_a_zeta_function(s, points):
    if points > 2 and s > 2:
        points = 4  # or the first modes, which vanish only to rounding, outweigh the rest
    comb = SignedMeasure(np.arange(points) / points, (-1.0) ** np.arange(points))
    exact = 2 * points**2 * (np.pi * points) ** (-2 * s) * (1 - 2 ** (-2 * s)) * zeta(2 * s)
    assert distance(comb, EMPTY, f"sobolev:s={s}") ** 2 == pytest.approx(exact, rel=1e-9, abs=0)


def exact_squared_sobolev(mu, nu, s):
    """In fractions: the sum over all modes of two points is a Bernoulli polynomial of their gap."""
    bernoulli = [Fraction(1)]
    for m in range(1, 2 * s + 1):
        bernoulli.append(-sum(math.comb(m + 1, k) * b for k, b in enumerate(bernoulli)) / (m + 1))
    x, weights = np.append(mu.positions, nu.positions), np.append(mu.weights, -nu.weights)
    points = [(Fraction(a), Fraction(b)) for a, b in zip(x, weights, strict=True)]
    total = sum(
        v * w * sum(math.comb(2 * s, k) * b * ((x - y) % 1) ** (2 * s - k) for k, b in enumerate(bernoulli))
        for x, v in points
        for y, w in points
    )
    return float((-1) ** (s - 1) * total / math.factorial(2 * s))


@pytest.mark.parametrize("s", [2, 3, 7, 20])
@pytest.mark.parametrize("change", ["far", "shifted", "reweighted"])
def test_sobolev_with_whole_s_is_exact_to_rounding(s, change):
    rng = np.random.default_rng(s)
    x, weights, noise = rng.random(6), rng.normal(size=6), rng.normal(size=6)
    mu = SignedMeasure(x, weights)
    nu = {
        "far": SignedMeasure(rng.random(6), weights),
        "shifted": SignedMeasure(x + 1e-11 * noise, weights),
        "reweighted": SignedMeasure(x, weights + 1e-11 * (noise - noise.mean())),
    }[change]
    exact = exact_squared_sobolev(mu, nu, s)
    assert distance(mu, nu, f"sobolev:s={s}") ** 2 == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("s", [2, 5, 20])
def test_sobolev_with_whole_s_agrees_with_ewalds_sum_on_a_fine_grid(s):
    rng = np.random.default_rng(s)
    mu, nu = (SignedMeasure(rng.random(size), np.full(size, 1 / size)) for size in (2000, 50))
    general = distance(mu, nu, f"sobolev:s={s - 1e-12}")
    assert distance(mu, nu, f"sobolev:s={s}") == pytest.approx(general, rel=1e-10, abs=0)


ROUNDINGS = [np.float32, np.vectorize(lambda value: float(f"{value:.6g}")), lambda values: values.round(6)]


@pytest.mark.parametrize("rounded", ROUNDINGS)
@pytest.mark.parametrize("metric", METRICS)
def test_lost_digits_are_accepted_and_a_real_excess_is_not(metric, rounded):
    x, weights = np.arange(300) / 300, np.random.default_rng(0).random(300)
    a, b = weights / weights.sum(), np.full(300, 1 / 300)
    exact = distance(SignedMeasure(x, a), SignedMeasure(x, b), metric)
    mu = SignedMeasure(x, rounded(a))
    assert distance(mu, SignedMeasure(x, rounded(b)), metric) == pytest.approx(exact, rel=1e-3)
    with pytest.raises(disloc.DislocError, match="equal net mass"):
        distance(mu, SignedMeasure(x, a * 1.0001), metric)


@pytest.mark.parametrize("metric", METRICS)
def test_the_excess_of_rounding_is_no_distance(metric):
    x, weights = [0.1, 0.4, 0.8], np.array([0.2, 0.3, 0.5])
    assert distance(SignedMeasure(x, weights), SignedMeasure(x, weights * (1 + 2e-6)), metric) < 1e-10


def test_one_dislocation_in_a_million_is_no_rounding():
    x = np.arange(10**6) / 10**6
    with pytest.raises(disloc.DislocError, match="equal net mass"):
        distance(SignedMeasure(x, np.full(10**6, 1e-6)), SignedMeasure(x[1:], np.full(10**6 - 1, 1e-6)))


def test_sobolev_near_one_agrees_with_the_closed_form():
    mu, nu = random_pair(2)
    assert distance(mu, nu, "sobolev:s=1.00000001") == pytest.approx(distance(mu, nu, "sobolev"), rel=1e-7)


@pytest.mark.parametrize("metric", METRICS)
def test_total_annihilation_is_at_distance_zero(metric):
    assert distance(disloc.Configuration([], [], 8, n=4), EMPTY, metric) == 0


@pytest.mark.parametrize(
    ("a", "metric", "message"),
    [
        (SignedMeasure([0.5], [1e-6]), "wasserstein", "equal net mass, but a has 1e-06 and b has 0"),
        ([0.1, 0.2], "wasserstein", "a must be a Configuration"),
        (disloc.solve("conservation", t=0, cells=4), "wasserstein", "a.final"),
        (EMPTY, "euclid", "Known metrics: .*sobolev"),
        (EMPTY, "sobolev:s=0.5", "give modes"),
        (EMPTY, "sobolev:s=-1,modes=3", "s must lie"),
        (EMPTY, "sobolev:modes=0", "modes must be at least 1"),
    ],
)
def test_bad_input_is_named(a, metric, message):
    with pytest.raises(disloc.DislocError, match=message):
        distance(a, EMPTY, metric)


@pytest.mark.parametrize("answer", [None, -1.0, np.nan, np.inf, np.ones(2), True])
def test_a_wrong_answer_names_the_metric(answer):
    class Mine(disloc.Metric):
        def distance(self, mu, nu):
            return answer

    with pytest.raises(disloc.DislocError, match="metric Mine must return a finite number"):
        distance(EMPTY, EMPTY, Mine())


class Constant(disloc.Metric):
    def distance(self, mu, nu):
        return 1.0


@pytest.mark.filterwarnings("ignore::disloc.DislocWarning")
@pytest.mark.parametrize("metric", ["wasserstein", "wasserstein2", "sobolev:s=3", Constant()])
def test_round_off_is_no_distance(metric):
    left = disloc.solve("annihilation", (lambda x: 0.3 + 0 * x, 0.3), t=0.01, cells=32).final
    assert left.kappa.any()
    for a, b in [
        (SignedMeasure([0.1 + 0.2], [1]), SignedMeasure([0.3], [1])),
        (SignedMeasure([-1e-16], [1]), SignedMeasure([0], [1])),
        (SignedMeasure([0.5, 0.5, 0.7], [0.1, 0.2, -0.3]), SignedMeasure([0.5, 0.7], [0.3, -0.3])),
        (left.measure(), EMPTY),
        (left, disloc.Configuration([], [], 8)),
    ]:
        assert distance(a, b, metric) == distance(b, a, metric) == 0


def test_small_true_distances_stay():
    tiny = SignedMeasure([0.25, 0.75], [1e-30, -1e-30])
    hop = disloc.Configuration([0, 1], [1, -1], 2**26, n=10**6)
    for a, b, expected in [
        (tiny, EMPTY, 5e-31),
        (disloc.Densities([4e-30, 0, 0, 0], [0] * 4), disloc.Densities([0, 4e-30, 0, 0], [0] * 4), 2.5e-31),
        (SignedMeasure([0.5], [1]), SignedMeasure([0.5 + 2**-46], [1]), 2**-46),
        (hop, disloc.Configuration([], [], 2**26), 2**-26 / 10**6),
    ]:
        assert distance(a, b) == pytest.approx(expected, rel=1e-9, abs=0)


def test_sobolev_takes_no_round_off_for_a_mode():
    comb, shifted = (SignedMeasure((np.arange(10) + shift) / 10, np.full(10, 0.1)) for shift in (0, 0.5))
    assert distance(comb, shifted, "sobolev:modes=9") == 0
    expected = 8**0.5 * (20 * np.pi) ** -20
    assert distance(comb, shifted, "sobolev:s=20") == pytest.approx(expected, rel=1e-6, abs=0)


def as_cells(kappa):
    densities = disloc.Densities(np.maximum(kappa, 0), np.maximum(np.negative(kappa), 0))
    densities._as_cells = True
    return densities


def rough_cells(size):
    noise = np.random.default_rng(size).normal(size=size)
    return as_cells(noise - noise.mean()).measure()


def finely_divided(measure):
    """Cells as point masses on one fine lattice, so that two densities cancel where they overlap."""
    if not measure._cell_width:
        return measure
    weights = measure.weights.repeat(16800 // measure.weights.size)
    return SignedMeasure((np.arange(16800) + 0.5) / 16800, weights * measure.weights.size / 16800)


WITH_CELLS = {
    "points": (rough_cells(7), random_pair(0)[0]),
    "points on edges": (SignedMeasure([0, 0.25, 0.375], [1, -2, 1]), rough_cells(4)),
    "nested grids": (rough_cells(8), rough_cells(4)),
    "unrelated grids": (rough_cells(5), rough_cells(12)),
    "one grid": (rough_cells(3), as_cells([1, 0, -1]).measure()),
    "mostly empty": (as_cells([0, 0, 0, 1, -1, 0, 0, 0]).measure(), EMPTY),
}


@pytest.mark.parametrize("pair", WITH_CELLS)
def test_cells_are_the_limit_of_many_points(pair):
    points = [finely_divided(measure) for measure in WITH_CELLS[pair]]
    for metric in "wasserstein", "wasserstein2", "sobolev", "sobolev:s=3", "sobolev:s=0,modes=9":
        assert distance(*WITH_CELLS[pair], metric) == pytest.approx(distance(*points, metric), rel=1e-5)


@pytest.mark.parametrize("pair", WITH_CELLS)
def test_ewalds_sum_with_cells_agrees_with_the_closed_form_and_the_plain_sum(pair):
    mu, nu = WITH_CELLS[pair]
    for s in 1, 2, 5:
        general = distance(mu, nu, f"sobolev:s={s - 1e-13}")
        assert distance(mu, nu, f"sobolev:s={s}") == pytest.approx(general, rel=1e-11, abs=0)
    plain = distance(mu, nu, "sobolev:s=1.7,modes=100000")
    assert distance(mu, nu, "sobolev:s=1.7") == pytest.approx(plain, rel=1e-10)


def test_a_uniform_density_is_a_quarter_from_a_point_on_any_grid():
    point = SignedMeasure([0.3], [1])
    for size in 1, 2, 7:
        uniform = as_cells(np.ones(size))
        assert distance(uniform, point) == pytest.approx(0.25, rel=1e-14)
        assert distance(uniform, point, "sobolev") == pytest.approx(12**-0.5, rel=1e-14)
        assert distance(uniform, SignedMeasure([0.3], [1 + 1e-6])) == pytest.approx(0.25, rel=1e-5)


@pytest.mark.parametrize("metric", METRICS)
def test_only_the_built_ins_tell_cells_from_their_midpoints(metric):
    coarse, fine, midpoints = as_cells([1, 3]), as_cells([1, 1, 1, 3, 3, 3]), disloc.Densities([1, 3], [0, 0])
    assert distance(coarse, fine, metric) == 0 < distance(coarse, midpoints.measure(), metric)
    assert distance(coarse, midpoints, Constant()) == 0 < distance(coarse, fine, Constant())
    assert distance(as_cells([1e-17, -1e-17]), disloc.Configuration([], [], 8), metric) == 0
