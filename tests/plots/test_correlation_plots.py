import numpy as np
import pytest
from matplotlib.figure import Figure

import disloc
from disloc import plots

SITES = np.random.default_rng(0).integers(8, size=(30, 2))
MIXED, ONE_SIGN = (disloc.Configuration(SITES, signs, (8, 8)) for signs in ([1, -1] * 15, [1] * 30))


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines[1:]}


def test_a_pair_correlation_has_a_curve_for_each_kind_of_pair_that_exists(ax):
    table = disloc.pair_correlation(ONE_SIGN)
    drawn = curves(plots.pair_correlation(table, ax=ax, lw=3))
    assert list(drawn) == ["same sign"]
    np.testing.assert_array_equal(drawn["same sign"], table[["r", "same"]])


def test_a_map_has_x_across_and_shows_the_difference(ax):
    table = disloc.pair_correlation(MIXED, r_max=0.25, bins=2, as_map=True)
    mesh = plots.pair_correlation(table, ax=ax, vmax=2).collections[0]
    np.testing.assert_array_equal(mesh.get_array().T.ravel(), table.same - table.opposite)
    assert mesh.get_clim() == (-2, 2) and ax.get_xlim() == (-0.3125, 0.3125)


def test_a_structure_factor_is_averaged_over_equal_lengths(ax):
    table = disloc.structure_factor(MIXED, modes=1)
    drawn = curves(plots.structure_factor(table, ax=ax, show="number"))
    on_axes = table.kx * table.ky == 0
    np.testing.assert_allclose(
        drawn["number"][:, 1], [table.number[on_axes].mean(), table.number[~on_axes].mean()]
    )


@pytest.mark.parametrize(
    ("table", "show", "message"),
    [
        (MIXED, "both", "Give what disloc.pair_correlation returns"),
        (disloc.pair_correlation(MIXED), "plus", "show must be"),
        (disloc.pair_correlation(ONE_SIGN), "opposite", "only NaN"),
    ],
)
def test_what_cannot_be_drawn_is_refused(ax, table, show, message):
    with pytest.raises(disloc.DislocError, match=message):
        plots.pair_correlation(table, ax=ax, show=show)


def test_a_map_of_one_bin_is_refused(ax):
    state = disloc.Configuration([(0, 0), (1, 2)], [1, 1], (8, 8))
    with pytest.raises(disloc.DislocError, match="Raise r_max"):
        plots.pair_correlation(disloc.pair_correlation(state, 0.1, as_map=True), ax=ax)
