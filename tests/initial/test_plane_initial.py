"""Initial data in the plane, from names, functions, arrays and states."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import disloc
from disloc.initial import initial_data, on_cells

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

LATTICE = (4096, 4096)
UNEVEN = np.array([[3.0, 0], [0.5, 0.5]])


def disc(x, y, centre=0.3):
    return np.maximum(1 - 16 * ((x - centre) ** 2 + (y - 0.5) ** 2), 0) ** 2 * 24 / np.pi


def shares(count):
    middles = np.arange(count) + 0.5
    return middles / count, middles * (math.sqrt(5) - 1) / 2 % 1


def test_discs_stand_at_the_quantiles_of_the_marginal_and_the_conditional():
    start, along = initial_data("discs").configuration(14, LATTICE, "quantiles"), np.linspace(0, 1, 2001)

    def quantile(density, share):
        mass = integrate.cumulative_trapezoid(density, along, initial=0)
        return np.interp(share * mass[-1], mass, along)

    for sign, centre in (1, 0.3), (-1, 0.7):
        marginal = disc(along[:, None], along, centre).sum(axis=1)
        for found, of_x, of_y in zip(start.positions[start.signs == sign], *shares(7), strict=True):
            x = quantile(marginal, of_x)
            assert found == pytest.approx((x, quantile(disc(x, along, centre), of_y)), abs=0.51 / 4096)


def test_discs_equal_their_formula():
    named, given = initial_data("discs"), initial_data((disc, lambda x, y: disc(x, y, 0.7)))
    for cells in 16, 24:
        ours, theirs = named.densities(cells), given.densities(cells)
        np.testing.assert_allclose([ours.plus, ours.minus], [theirs.plus, theirs.minus], atol=1e-6)
        assert ours.mass == pytest.approx(1, abs=1e-14)
    ours, theirs = (data.configuration(40, (512, 512)).sites for data in (named, given))
    assert np.abs(ours - theirs).max() <= 2


def test_a_function_for_single_numbers_is_indexed_by_x_and_then_y():
    data = initial_data((lambda x, y: 8.0 if x < 0.25 and y > 0.5 else 0.0, 0))
    np.testing.assert_allclose(data.densities(2).plus, [[0, 4], [0, 0]])
    np.testing.assert_allclose(
        data.configuration(5, LATTICE).positions.T,
        [shares(5)[0] / 4, 0.5 + shares(5)[1] / 2],
        atol=2e-4,
    )


def test_a_function_may_scale_itself_on_any_grid():
    def ramp(x, y):
        return x / np.mean(x)

    np.testing.assert_allclose(initial_data((ramp, 0)).densities(3).plus[:, 0], [1 / 3, 1, 5 / 3], rtol=1e-5)


def test_arrays_are_cell_averages():
    data = initial_data((UNEVEN.tolist(), 0))
    np.testing.assert_array_equal(data.densities(2).plus, UNEVEN)
    np.testing.assert_allclose(data.densities(3).plus, [[3, 1.5, 0], [1.75, 1, 0.25], [0.5, 0.5, 0.5]])
    counts = np.histogram2d(*data.configuration(80, LATTICE).positions.T, 2, [[0, 1]] * 2)[0]
    np.testing.assert_allclose(counts, UNEVEN * 20, atol=1)
    finer = on_cells(disloc.Densities(UNEVEN, 2 * UNEVEN, time=1), 4)
    assert (finer.mass, finer.time) == (3, 1)


def test_constants_take_the_dimension_of_the_model():
    assert disloc.simulate(disloc.Model(4, (8, 8), 1), (0.75, 0.25), 0).final.net_charge == 2
    assert disloc.solve("conservation", (0.75, 0.25), 0, 4, kernel="edge").final.plus.shape == (4, 4)
    assert initial_data((0.75, 0.25)).ndim == 1


def test_particles_and_densities_have_one_net_charge():
    with pytest.warns(disloc.DislocWarning, match="rescaled"):
        data = initial_data((lambda x, y: 14.001 * x, 3 * UNEVEN))
    start = data.configuration(30, (64, 64))
    for densities in data.densities(5), data.densities(64), initial_data(start).densities(7):
        assert (densities.kappa.mean(), densities.mass) == pytest.approx(
            (start.net_charge / 30, 1), abs=1e-13
        )
    with pytest.raises(disloc.DislocError, match="n = 30 or n = 40"):
        data.check(31)
    assert pickle.loads(pickle.dumps(data)).configuration(30, (64, 64)) == start


@pytest.mark.parametrize("initial", ["discs", (np.kron(UNEVEN, [[0, 1], [1, 1]]) * 2 / 3, 0.5)])
def test_random_placement_follows_the_densities(initial):
    """A chi-squared test at the level 0.001, which the density with x and y exchanged fails."""
    data, uniform = initial_data(initial), np.random.default_rng(1).random(8000)
    start = data.drawn(4000, LATTICE, uniform)
    counts = np.histogram2d(*start.positions[start.signs > 0].T, 4, [[0, 1]] * 2)[0]
    expected = data.densities(4).plus * 4000 / 16

    def p_value(expected):
        return stats.chi2.sf(
            ((counts - expected) ** 2 / np.maximum(expected, 1)).sum(), (expected > 1).sum() - 1
        )

    assert p_value(expected) > 1e-3 > p_value(expected.T)


@pytest.mark.parametrize(
    ("initial", "size"),
    [
        ("discs", 8),
        ("paper", (8, 8)),
        ((lambda x, y: 0.5, 0.5), 8),
        ((lambda x: 0.5, 0.5), (8, 8)),
        ((lambda x: 0.5, UNEVEN), (8, 8)),
        (disloc.Densities(UNEVEN / 2, UNEVEN / 2), 8),
        (disloc.Configuration([0, 1], [1, -1], 8), (8, 8)),
    ],
)
def test_mixing_dimensions_names_both_sides(initial, size):
    with pytest.raises(disloc.DislocError, match=r"(?=.*is on the ring)(?=.*is in the plane)"):
        disloc.simulate(disloc.Model(2, size, 1), initial)


@pytest.mark.parametrize(
    ("plus", "message"),
    [
        (np.ones((2, 3)), r"square.*\(2, 3\)"),
        ([[1, 1], [1]], "square"),
        ([[1, 1], 1], "square"),
        (np.ones((2, 2, 2)), r"square.*\(2, 2, 2\)"),
        (-UNEVEN, r"negative.*\[0, 0\]"),
        (UNEVEN * np.nan, "finite"),
        (np.zeros((2, 2)), "total mass 0"),
        (lambda x, y: x - y, r"not negative, but is .* at \("),
        (lambda x, y: (x, y), "one real number"),
        (np.broadcast_to(1.0, (10**6, 10**6)), "limit of 2,048"),
        ([range(10**6)] * 10**6, "limit of 2,048"),
        (np.broadcast_to(1.0, (2, 10**12)), "square"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_densities_are_named(plus, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data((plus, 0))


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(disloc.DislocError, match="limit of 100,000"):
        initial_data("discs").configuration(10**9, LATTICE)
    with pytest.raises(disloc.DislocError, match="limit of 2,048"):
        initial_data("discs").densities(10**6)
