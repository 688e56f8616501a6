"""What a file says of itself, in titles and counts, is never overridden or dropped in silence."""

import numpy as np
import pandas as pd
import pytest
from test_plane_files import KAPPA, MIDDLES, SIX, assert_six
from users_tables import DENSITIES, PAIRS, bare, clean, named, state, written

import disloc
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

SWAPPED = SIX[["y", "x", "sign"]]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def titled(titles, table=SIX):
    return written(f"{titles}\n{bare(table, ',' if ',' in titles else ' ')}")


@pytest.mark.parametrize("mark", ["", "# ", "# columns: "])
@pytest.mark.parametrize(
    "titles", ["r theta b", "x y locked", "x y z", "x y density", "x,y,mass", "row,col,spin", "time disp dir"]
)
def test_other_titles_are_not_taken_for_x_y_sign(mark, titles):
    for table in SIX, SIX.assign(sign=1):
        with pytest.raises(disloc.DislocError, match=r"row 1.*misnamed.*columns="):
            initial_data(titled(mark + titles, table))


@pytest.mark.parametrize("titles", ["one two three", "first one  second one  third", "r theta z b"])
def test_an_uncommented_header_needs_no_known_title(titles):
    assert_six(named(titled(titles), SIX))


@pytest.mark.parametrize(
    "top", ["x,y,type", "x y type\n[um] [um] [-]", "Relaxed walls", "# made by me", "a = b"]
)
def test_what_leaves_x_y_sign_standing(top):
    assert_six(titled(top))


@pytest.mark.parametrize(
    "titles",
    [
        "# Y X Burgers_x",
        "# y x orientation",
        "y,other,b",
        "y_px x_px sign",
        "y coordinate,x coordinate,type",
        "# first y and then x",
    ],
)
def test_a_header_with_y_first_is_not_read_as_x_y_sign(titles):
    assert_six(named(titled(titles, SWAPPED), SWAPPED))


def test_arrays_with_other_names_take_names():
    np.savez("named.npz", y=SIX.y, x=SIX.x, spin=SIX.sign)
    assert_six(named("named.npz", SWAPPED))


@pytest.mark.parametrize(
    "titles",
    [
        "y_um x_um b",
        "y_nm,x_nm,b_nm",
        "y [m] x [m] sign",
        "# y/b x/b q",
        "Y in µm,pos_x_um,sign",
        "y_m x_m b",
    ],
)
def test_titles_with_units(titles):
    assert_six(titled(titles, SWAPPED))


def test_units_on_the_ring():
    assert state(titled("position_nm,sign", PAIRS)) == clean(PAIRS)
    assert state(titled("x_um,rho_plus,rho_minus", DENSITIES)) == clean(DENSITIES)
    assert state(titled("x,sign,x_um", PAIRS.assign(x_um=PAIRS.position * 80))) == clean(PAIRS)


@pytest.mark.parametrize(
    "titles", ["x_um,y_nm,sign", "x [um] y [nm] sign", "x_um y_nm type", "x y b\num nm -"]
)
def test_axes_in_two_units_are_refused(titles):
    with pytest.raises(disloc.DislocError, match="x is in μm and y in nm"):
        initial_data(titled(titles))


def test_a_grid_in_two_units_is_refused():
    np.savez("grid.npz", x_um=MIDDLES, y_nm=MIDDLES, kappa=KAPPA)
    with pytest.raises(disloc.DislocError, match="x is in μm and y in nm"):
        initial_data("grid.npz")


def test_a_unit_on_one_axis_is_read_aloud():
    with pytest.warns(disloc.DislocWarning, match="only y has a unit"):
        assert_six(titled("x y_um sign"))


@pytest.mark.parametrize("title", ["z", "z_nm", "pos_z", "y0", "y_px", "coordinate_y"])
@pytest.mark.parametrize("more", [{}, {"z": 0}, {"y": 0.5}])
def test_an_axis_that_is_not_read_gets_a_warning(title, more):
    if any(axis in title for axis in more):
        more = {}
    table, ring = SIX.rename(columns={"y": title}).assign(**more), clean(SIX[["x", "sign"]])
    np.savez("data.npz", **table)
    for path in "data.npz", written(table.to_csv(index=False)):
        with pytest.warns(disloc.DislocWarning, match=f"{title} varies"):
            assert state(path) == ring
    assert_six(f"{path}:columns=x,y,sign" + ",_" * len(more))
    assert state(written(table.assign(**{title: 0}).to_csv(index=False))) == ring


DUMP = "ITEM: TIMESTEP\n500\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX\n0 1\nITEM: ATOMS x y q\n"


@pytest.mark.parametrize("top", ["{}\n", "# walls\n{}\n\n", "{}\nx y sign\n", "Walls\n{}\nrelaxed\n", DUMP])
def test_a_count_is_checked(top):
    assert_six(written(top.format(6) + bare(SIX)))
    for count in 5, 1000:
        with pytest.warns(disloc.DislocWarning, match=f"count is {count:,}, but .* 6"):
            assert_six(written(top.format(count) + bare(SIX)))
    cut = written(top.format(6) + bare(SIX) + top.format(6) + bare(SIX[:4]))
    assert_six(cut + ":snapshot=0")
    with pytest.warns(disloc.DislocWarning, match="count is 6, but .* 4"):
        initial_data(cut + ":snapshot=-1")


def test_counts_of_all_snapshots_and_of_densities():
    rows = pd.concat({0: SIX, 1: SIX}, names=["t", "id"]).to_csv()
    for count in 6, 12:
        for snapshot in 0, 1:
            assert_six(written(f"{count}\n{rows}") + f":snapshot={snapshot}")
    with pytest.warns(disloc.DislocWarning, match="count is 18"):
        assert_six(written(f"18\n{rows}") + ":snapshot=-1")
    assert state(written("4\n" + DENSITIES.to_csv(index=False))) == clean(DENSITIES)
    with pytest.warns(disloc.DislocWarning, match="count is 8"):
        state(written("8\n" + DENSITIES.to_csv(index=False)))


@pytest.mark.parametrize("side", [4, 8, 64, 200])
@pytest.mark.parametrize("options", ["", ":columns=kappa"])
def test_a_text_matrix_gets_advice_that_works(side, options):
    matrix = np.kron([[0, 2], [-2, 0]], np.ones((side // 2, side // 2)))
    np.savetxt("kappa.txt", matrix)
    with pytest.raises(disloc.DislocError, match=r"np.savez\('kappa.npz', kappa=matrix\)") as refusal:
        initial_data("kappa.txt" + options)
    assert side < 8 or "--initial" not in str(refusal.value)
    np.savez("kappa.npz", kappa=matrix)
    np.testing.assert_allclose(initial_data("kappa.npz").densities(side).kappa, matrix, atol=1e-9)


@pytest.mark.parametrize("more", [{}, {"kernel": "screw"}])
@pytest.mark.parametrize("density", [lambda p: np.exp(-(p[0] ** 2) - p[1] ** 2), lambda p: p[:, 0] * p[:, 1]])
def test_a_density_of_a_point_is_told_to_take_x_and_y(density, more):
    with pytest.raises(disloc.DislocError, match=r"f\(x, y\)"):
        disloc.solve("conservation", (density, 0), cells=8, **more)
