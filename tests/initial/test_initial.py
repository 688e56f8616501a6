import math
import pickle
import warnings

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import disloc
from disloc.base import limits
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


def rho_1(x, b):
    return 6 / b**3 * x * (b - x) * (x >= 0) * (x <= b)


def rho_2(x, b):
    return 12 / b**4 * x**2 * (b - x) * (x >= 0) * (x <= b)


def rho_3(x, b):
    return 2 / b * np.sin(np.pi * x / b) ** 2 * (x >= 0) * (x <= b)


def paper_plus(x):
    return rho_1(x, 0.4) / 10 + rho_2(x - 0.2, 0.2) / 5 + rho_3(x - 0.2, 0.2) / 5


def paper_minus(x):
    return 9 / 40 * rho_1(x - 0.4, 0.6) + rho_2(0.6 - x, 0.2) / 5 + 3 / 40 * rho_3(x - 0.6, 0.4)


def mass_between(density, a, b):
    return quad(density, a, b, points=[x for x in (0.2, 0.4, 0.6) if a < x < b] or None)[0]


def quantile(density, mass):
    return brentq(lambda x: mass_between(density, 0, x) - mass, 0, 1)


@pytest.mark.parametrize("initial", ["paper", (paper_plus, paper_minus)])
def test_cells_take_exact_averages(initial):
    densities = initial_data(initial).densities(13)
    for values, density in [(densities.plus, paper_plus), (densities.minus, paper_minus)]:
        exact = [13 * mass_between(density, i / 13, (i + 1) / 13) for i in range(13)]
        np.testing.assert_allclose(values, exact, atol=1e-12 if initial == "paper" else 1e-7)


@pytest.mark.parametrize("initial", ["paper", (paper_plus, paper_minus)])
def test_dislocations_go_to_the_sites_nearest_their_quantiles(initial):
    start = initial_data(initial).configuration(20, 89)
    points = [quantile(density, (j + 0.5) / 20) for density in (paper_plus, paper_minus) for j in range(10)]
    assert start.sites.tolist() == [round(89 * x) for x in points]
    assert start.signs.tolist() == [1] * 10 + [-1] * 10


def test_blocks():
    blocks = initial_data("blocks")
    assert blocks.densities(16).kappa.tolist() == [0] * 5 + [4, 4, 0, 0, -4, -4] + [0] * 5
    assert blocks.configuration(4, 32).sites.tolist() == [11, 13, 19, 21]
    assert blocks.configuration(4, 16).sites.tolist() == [5, 6, 9, 10]  # halfway goes left, as in the paper


def test_the_site_nearest_one_is_zero():
    assert initial_data(([0] * 99 + [100], 0)).configuration(2, 10).sites.tolist() == [0, 0]


def test_functions_may_take_one_number_at_a_time():
    data = initial_data((lambda x: 2.0 if x < 0.25 else 0.0, lambda x: math.sin(math.pi * x) ** 2))
    copy = pickle.loads(pickle.dumps(data))
    np.testing.assert_allclose(copy.densities(4).plus, [2, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(copy.densities(2).minus, 0.5)


def test_arrays_are_cell_averages():
    data = initial_data(np.array([[0.3, 0.7], [1.0, 0.0]]))
    assert data.densities(2).plus.tolist() == [0.3, 0.7]
    np.testing.assert_allclose(data.densities(3).plus, [0.3, 0.5, 0.7])


def test_rescaling_is_stated_once():
    with pytest.warns(disloc.DislocWarning, match=r"from mass 6 \(\+\) and 2 \(-\) to 3/4 and 1/4"):
        data = initial_data(([12, 0], [2, 2]))
    assert initial_data(data) is data
    assert data.densities(2).kappa.tolist() == [1.25, -0.25]


@pytest.mark.parametrize(
    ("share", "n"),
    [(1, 1), (0, 1), (0.5003, 2), (1 / 3, 3), (0.610003, 100), (0.61803399, 21), (0.999, 1000), (1e-9, 1)],
)
def test_particles_and_densities_have_one_net_charge(share, n):
    with warnings.catch_warnings(action="ignore"):
        data = initial_data(([share, share], [2 * (1 - share), 0]))
    densities = data.densities(50)
    assert densities.mass == pytest.approx(1)
    assert densities.plus.mean() == pytest.approx(share, rel=0.005, abs=1e-4)
    for count in (n, 7 * n):
        assert data.configuration(count, 1000).net_charge / count == pytest.approx(densities.kappa.mean())
    if n > 1:
        with pytest.raises(disloc.DislocError, match=f"Use n = {n} or n = {2 * n}"):
            data.check(n + 1)


def test_an_odd_n_is_refused_with_the_nearest_that_work():
    with pytest.raises(disloc.DislocError, match=r"n = 21 .* even n\. Use n = 20 or n = 22"):
        initial_data("paper").configuration(21, 100)
    with pytest.raises(disloc.DislocError, match=r"Use n = 2\."):
        initial_data("blocks").check(1)


def test_a_configuration_is_used_as_it_is():
    start = disloc.Configuration([0, 3, 3], [1, -1, 1], 8, ids=[5, 6, 7], n=4)
    data = initial_data(start)
    assert data.configuration(4, 8) is start
    np.testing.assert_allclose(data.densities(4).plus, [0.5, 1, 0, 0.5])
    np.testing.assert_allclose(data.densities(4).minus, [0, 1, 0, 0])
    with pytest.raises(disloc.DislocError, match="Use n = 4"):
        data.check(3)
    with pytest.raises(disloc.DislocError, match="lattice_size = 9"):
        data.configuration(4, 9)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ("papr", "'paper', 'blocks', 'uniform' or a file, but there is no file 'papr'"),
        (3, "initial must be"),
        (np.sin, "a pair"),
        (([1, -1], [1, 1]), "rho_plus must not be negative, but entry 1"),
        (([1, 1], [1, np.nan]), "rho_minus must be finite"),
        (([], [1]), r"len\(initial rho_plus\)"),
        (("a", "b"), "must hold numbers"),
        ((0, 0), "total mass 0"),
        ((1e308, 1e308), "total mass inf"),
        ((lambda x: 0.5 - x, 1), r"rho_plus must be finite and not negative, but is -.* at x = 0\.5"),
        ((1, lambda x: np.sqrt(x - 2)), "rho_minus must be finite"),
        ((lambda: 1, 1), "rho_plus must take positions"),
        ((lambda x: None, 1), "rho_plus must take positions"),
        ((np.broadcast_to(1.0, limits.MAX_CELLS + 1), 0), "past the limit"),
    ],
)
def test_bad_data_are_named(initial, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(initial)
