"""Numbers and columns that could be taken in more than one way."""

import numpy as np
import pandas as pd
import pytest
from test_plane_files import GRID, MINUS, PLUS, SIX, assert_grid, assert_six, csv
from users_tables import DENSITIES, PAIRS, X, advised, bare, clean, state, written

import disloc
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

IN_A_BOX_OF_40 = SIX * [40, 40, 1]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("mark", [",", ".", "'", " ", "\xa0", "\u202f", "_"])
@pytest.mark.parametrize("separator", ["\t", ";", " ", ","])
@pytest.mark.parametrize(
    "numbers", [["1,250", "7,500", "800"], ["800", "7,500"], ["1,000", "4,000"], ["1,250", "800"]]
)
def test_grouped_thousands_are_never_read_as_another_number(mark, separator, numbers):
    rows = "".join(f"{number.replace(',', mark)}{separator}-1\n" for number in numbers)
    for top, options in (f"position{separator}sign\n", ""), ("", ",columns=position,sign"):
        with pytest.raises(disloc.DislocError):
            initial_data(written(top + rows) + f":length=10000{options}")


def test_a_mark_that_cannot_group_thousands_is_a_decimal_mark():
    for mark in ",.":
        assert state(written(f"x;sign\n1{mark}250;1\n7{mark}500;-1") + ":length=10") == state(
            written("x,sign\n0.125,1\n0.75,-1", "clean.csv")
        )
    assert initial_data(written("x;sign\n1,250;1\n0,500;1") + ":length=1000").positions[1] == 0.00125


@pytest.mark.parametrize("text", ["x;kappa\n0;1,250\n1;1,250", "x;kappa\n0;1.250\n1;800"])
def test_densities_that_may_be_grouped_get_a_warning(text):
    with pytest.warns(disloc.DislocWarning) as caught:
        initial_data(written(text) + ":length=2")
    assert "may group thousands" in str(caught[0].message)


@pytest.mark.parametrize(
    ("rows", "length", "positions"),
    [
        ("1.0000001 0.75", 1, [0, 0.75]),
        ("-1e-7 0.75", 1, [0, 0.75]),
        ("-0.500001 0.25", 1, [0.25, 0.5]),
        ("2.507 0", 2.5066, [0, 0]),
    ],
)
def test_a_position_rounded_past_the_edge_is_on_it(rows, length, positions):
    text = "x sign\n" + "".join(f"{x} 1\n" for x in rows.split())
    assert initial_data(f"{written(text)}:length={length}").positions.tolist() == positions


@pytest.mark.parametrize(("x", "length"), [(1.001, 1), (1.1, 1), (-0.001, 1), (251, 250)])
def test_a_position_further_out_is_refused(x, length):
    with pytest.raises(disloc.DislocError, match="off the ring"):
        initial_data(written(f"x sign\n{x} 1\n{0.8 * length} 1") + f":length={length}")


def test_wrapping_is_offered_only_if_the_box_is_known():
    assert_six(advised(written(bare(SIX.assign(x=SIX.x + np.arange(6) % 3)), "glide.dconf")))
    assert_six(advised(csv(SIX.assign(x=SIX.x + np.arange(6) % 3 - 1))))
    for table in SIX * [4, 4, 1], SIX * [2, 1, 1], PAIRS * [4, 1]:
        with pytest.raises(disloc.DislocError, match="length=LENGTH") as refusal:
            initial_data(csv(table), table.shape[1] - 1)
        assert "--initial" not in str(refusal.value)


def test_scaled_positions_are_not_scaled_again_in_silence():
    with pytest.warns(disloc.DislocWarning, match="already scaled"):
        initial_data(written("xs ys q\n" + bare(SIX)) + ":length=40")


@pytest.mark.parametrize(
    "top",
    [
        "0 40\n",
        "40 40 40\n",
        "Box\n0 40\n-20 20\n",
        "2 0.5 300\nRelaxed walls\n",
        "0 40 xlo xhi\n\nAtoms\n",
        "x sign\nnm -\n",
    ],
)
def test_with_columns_and_length_any_preamble_is_skipped(top):
    assert_six(written(top + bare(IN_A_BOX_OF_40)) + ":columns=x,y,sign,length=40")
    for separator in " ", ", ":
        rows = bare(PAIRS * [40, 1]).replace(" ", separator)
        assert state(written(top + rows) + ":columns=x,sign,length=40") == clean(PAIRS)


@pytest.mark.parametrize(
    ("top", "table", "options"),
    [
        ("1 1 1\n", SIX, ""),
        ("6\n1.0 1.0 1.0\n", SIX, ":columns=x,y,sign"),
        ("40 40 1\n", IN_A_BOX_OF_40, ":columns=x,y,sign,length=40"),
        ("3 2 1\nRelaxed walls\n", IN_A_BOX_OF_40, ":columns=x,y,sign,length=40"),
    ],
)
def test_a_preamble_that_could_be_a_dislocation_is_skipped_aloud(top, table, options):
    with pytest.warns(disloc.DislocWarning, match="skipped as a title or the box"):
        assert_six(written(top + bare(table)) + options)


def test_rows_that_mix_tabs_and_spaces_are_no_preamble():
    rows = bare(IN_A_BOX_OF_40).replace(" ", "\t", 2)
    assert_six(written(rows) + ":columns=x,y,sign,length=40")


def test_the_corner_is_read_aloud_if_other_rows_are_on_the_edge():
    with pytest.warns(disloc.DislocWarning, match="read as a dislocation"):
        assert initial_data(written(f"1 1 1\n1 0.5 -1\n{bare(SIX)}")).n == 8


@pytest.mark.parametrize("top", ["7\n", "x y sign\n"])
def test_a_count_or_a_header_shows_a_dislocation_in_the_corner(top):
    assert initial_data(written(f"{top}1 1 1\n{bare(SIX)}") + ":columns=x,y,sign").n == 7


@pytest.mark.parametrize(
    "names", ["rho kappa", "kappa rho_plus", "rho_minus kappa", "rho rho_plus rho_minus", "rho_total kappa"]
)
def test_any_two_densities_give_both_signs(names):
    def fields(plus, minus):
        known = {"rho_plus": plus, "rho_minus": minus, "kappa": plus - minus}
        return {name: known.get(name, plus + minus) for name in names.split()}

    assert_grid(csv(GRID[["x", "y"]].assign(**fields(GRID.rho_plus, GRID.rho_minus))))
    np.savez("grid.npz", **fields(PLUS, MINUS))
    assert_grid("grid.npz")
    mixed = DENSITIES.assign(rho_plus=[1, 0.5, 0.25, 0.25], rho_minus=0.5)
    in_units = pd.DataFrame({"x": 8 * X, **fields(mixed.rho_plus / 8, mixed.rho_minus / 8)})
    assert state(csv(in_units) + ":length=8") == clean(mixed)


def test_a_total_density_that_does_not_fit_is_named():
    with pytest.raises(disloc.DislocError, match=r"row 3: kappa is -2.*total density rho"):
        initial_data(written("x,rho,kappa\n0,1,1\n0.5,1,-2"))
    with pytest.warns(disloc.DislocWarning, match="rho is ignored"):
        assert state(csv(DENSITIES.assign(rho=7))) == clean(DENSITIES)


@pytest.mark.parametrize("title", ["density", "rho_ssd", "total"])
def test_another_density_beside_kappa_is_not_dropped_in_silence(title):
    table = pd.DataFrame({"x": X, "kappa": 1, title: 2})
    np.savez("data.npz", **table)
    for path in csv(table), "data.npz":
        with pytest.warns(disloc.DislocWarning, match=f"{title} is ignored"):
            initial_data(path)


def test_round_off_below_zero_is_zero():
    positive = pd.DataFrame({"x": X, "rho_plus": 1.0, "rho_minus": 0.0})
    assert state(csv(positive.assign(rho_minus=-1e-17))) == clean(positive)
    assert state(written("x,rho,kappa\n0,1,1.0000000000000002\n0.5,1,1")) == clean(positive)


@pytest.mark.parametrize(
    ("title", "one", "several"),
    [
        ("b", SIX.sign * 2.5e-10, SIX.sign * [1e-10, 2e-10, 1e-10, 1e-10, 1e-10, 1e-10]),
        ("by", SIX.sign * 0.7, [0.7, 0.7, -0.7, -0.7, 0.7, 0.7]),
        ("Burgers_z", [0] * 6, [0, 0, 1, 0, 0, 1]),
        ("slip_system", [3] * 6, (3 + SIX.sign) // 2),
        ("angle (deg)", 120 - 90 * SIX.sign, [0, 60, 120, 0, 60, 120]),
        ("theta", np.pi * (SIX.sign < 0), [0, 1.047, 0, 0, 0, 0]),
        ("slip direction", ["[110]"] * 6, ["[110]", "[101]"] * 3),
    ],
)
def test_several_burgers_vectors_are_named(title, one, several):
    assert_six(csv(SIX.assign(**{title: one})))
    np.savez("data.npz", **SIX, **{title: several})
    for path in csv(SIX.assign(**{title: several})), "data.npz":
        with pytest.warns(disloc.DislocWarning, match=f"column {title[:4]}.* several Burgers vectors"):
            assert_six(path)


def test_an_array_of_burgers_vectors_is_checked_by_component():
    for vectors in np.outer(SIX.sign, [1, 0]), [1, 0, 0]:
        np.savez("data.npz", **SIX, burgers=vectors)
        assert_six("data.npz")
    np.savez("data.npz", **SIX, burgers=np.eye(6, 2))
    with pytest.warns(disloc.DislocWarning, match="several Burgers vectors"):
        assert_six("data.npz")


def test_components_reverse_together_and_angles_by_half_a_turn():
    assert_six(csv(SIX.assign(b=0.25, bx=0.5 * SIX.sign, by=0.87 * SIX.sign, angle=-30 + 90 * SIX.sign)))
    for more in {"bx": 0.5 * SIX.sign, "by": 0.87}, {"angle": 60 * SIX.sign}, {"theta": 0.5 * SIX.sign}:
        with pytest.warns(disloc.DislocWarning, match=f"{' with '.join(more)} shows several"):
            assert_six(csv(SIX.assign(**more)))


def test_a_burgers_vector_is_known_by_the_words_of_its_title():
    titles = "slip_angle_deg burgers_angle_deg line_direction plane_normal slip_type d2_b[1] i_system"
    for title in [*titles.split(), "True Burgers Vector"]:
        with pytest.warns(disloc.DislocWarning, match="several Burgers vectors"):
            assert_six(csv(SIX.assign(**{title: range(6)})))
    assert_six(csv(SIX.assign(**dict.fromkeys(["normal_stress", "system_energy", "slip_plane"], range(6)))))


def test_an_archive_of_several_slip_systems_is_named():
    np.savez("grid.npz", rho_plus=PLUS, rho_minus=MINUS, slip_system=np.eye(8), phi=PLUS * 1j)
    with pytest.warns(disloc.DislocWarning, match="slip_system shows several"):
        assert_grid("grid.npz")


def test_densities_of_several_slip_systems_are_named():
    assert_grid(csv(GRID.assign(slip_system=1, phi=GRID.x, slip=GRID.y)))
    with pytest.warns(disloc.DislocWarning, match="slip_system shows several"):
        assert_grid(csv(GRID.assign(slip_system=GRID.index % 2)))


@pytest.mark.parametrize(
    "top",
    [
        "x,rho [1/m^2],kappa [1/um^2]",
        "x rho (1/m^2) kappa (1/nm^2)",
        "x,rho,kappa\nm,1/m^2,1/nm^2",
        "x,rho+ (10^12/m²),rho- (1e14/m²)",
    ],
)
def test_densities_in_two_units_are_refused(top):
    with pytest.raises(disloc.DislocError, match="units are not converted"):
        initial_data(written(f"{top}\n0.25,1,0.5\n0.75,1,0.5"))
    initial_data(written("x,rho [1/µm^2],kappa (um⁻²)\n0.25,1,0.5\n0.75,1,0.5"))


@pytest.mark.parametrize(
    "top", ["6 20 0", "1000 25 1", "6 1000 1", "6 300 2", "3 2 7\n" * 7, "3 2 1\n" + "0.5\n" * 7 + "Walls"]
)
def test_a_preamble_of_numbers_that_fit_the_columns_is_skipped(top):
    with pytest.warns(disloc.DislocWarning, match="skipped as a title or the box"):
        assert_six(written(f"{top}\n{bare(IN_A_BOX_OF_40)}") + ":columns=x,y,sign,length=40")


def test_snapshots_with_signs_of_length_b_are_no_preamble():
    first, last = (bare(table * [1, 1, 0.25]) for table in (IN_A_BOX_OF_40[:4], IN_A_BOX_OF_40))
    assert_six(advised(written(f"{first}t = 1\n{last}") + ":columns=x,y,b,length=40"))


def test_first_rows_of_another_type_are_no_preamble():
    types = IN_A_BOX_OF_40.assign(sign=[2, 2, 2, 1, 1, 1])
    with pytest.raises(disloc.DislocError, match="row 1: sign is 2"):
        initial_data(written(bare(types)) + ":columns=x,y,sign,length=40")
