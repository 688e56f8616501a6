"""Dislocations and densities in the plane, from text and NumPy files."""

import numpy as np
import pandas as pd
import pytest
from users_tables import DENSITIES, FORMS, PAIRS, advised, bare, clean, named, state, written

import disloc
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

SITES = np.array([[9, 2], [1, 13], [14, 7], [5, 2], [3, 11], [10, 5]])
SIX = pd.DataFrame({"x": SITES[:, 0] / 16, "y": SITES[:, 1] / 16, "sign": [1, -1, -1, 1, 1, -1]})
EARLIER = SIX.assign(x=SIX.x / 2, y=SIX.y / 2)
MIDDLES = (np.arange(8) + 0.5) / 8
PLUS, MINUS = (field / field.mean() / 2 for field in np.random.default_rng(0).random((2, 8, 8)))
GRID = pd.DataFrame(
    {"x": MIDDLES.repeat(8), "y": np.tile(MIDDLES, 8), "rho_plus": PLUS.ravel(), "rho_minus": MINUS.ravel()}
)
KAPPA = (PLUS - MINUS) / np.abs(PLUS - MINUS).mean()


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_six(initial, ndim=None, expected=SIX):
    start = initial_data(initial, ndim).configuration(6, (16, 16))
    assert sorted(np.c_[start.positions, start.signs].tolist()) == sorted(expected.to_numpy().tolist())


def assert_grid(initial, ndim=None):
    found = initial_data(initial, ndim).densities(8)
    np.testing.assert_allclose([found.plus, found.minus], [PLUS, MINUS], atol=1e-12)


def csv(table):
    return written(table.to_csv(index=False))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_ring_serves_the_plane(form):
    assert_six(written(FORMS[form](SIX)) if form != "fortran" else written(bare(SIX).replace(" 1", " 1.D0")))


@pytest.mark.parametrize(
    "titles",
    [
        "x,y,b",
        "# X Y Burgers",
        "x [nm];y [nm];b [nm]",
        "pos_x pos_y charge",
        "xs ys q",
        "% x y s",
        "# x y spin",
    ],
)
def test_titles_of_other_codes(titles):
    assert_six(written(f"{titles}\n{bare(SIX, ';' if ';' in titles else ' ')}"))


@pytest.mark.parametrize(
    "top", ["", "6\n", "# relaxed dislocation positions\n", "N = 6\nstep 100\n", "0 1 2\n"]
)
@pytest.mark.parametrize("number", ["%g", "%.4f", "%+.6e"])
def test_three_bare_columns(top, number):
    for table in SIX, SIX.sort_values("y"), SIX.assign(x=(SIX.x + 0.5) % 1 - 0.5, y=(SIX.y + 0.5) % 1 - 0.5):
        assert_six(
            written(top + table.astype(float).to_csv(sep=" ", float_format=number, index=False, header=False))
        )


@pytest.mark.parametrize("first", [[0.5] * 3 + [0.75] * 3, range(6)])
def test_a_first_column_that_may_be_a_time_or_an_id_is_not_taken_for_x(first):
    with pytest.raises(disloc.DislocError, match="no header"):
        initial_data(written(bare(SIX.assign(x=first))))


def test_the_model_settles_what_bare_columns_leave_open():
    walls = SIX.assign(x=[0.5] * 3 + [0.75] * 3)
    assert_six(written(bare(walls)), 2, walls)
    assert_six(written(bare(SIX.assign(x=SITES[:, 0], y=SITES[:, 1]))) + ":length=16", 2)
    with pytest.raises(disloc.DislocError, match="no header"):
        initial_data(written(bare(SIX.assign(x=range(6)))) + ":wrap=true", 2)
    with pytest.raises(disloc.DislocError, match="misnamed"):
        initial_data(written("t,x,s\n" + bare(SIX, ",")), 2)


def test_a_damaged_first_row_is_not_passed_over():
    with pytest.raises(disloc.DislocError, match=r"row 1.*lacks a plain number"):
        initial_data(written("nan 0.5 1\n" + bare(SIX)))


def test_more_bare_columns_need_names():
    assert_six(named(written(SIX.to_csv(header=False)), ["_", *SIX]))
    run = pd.concat({0.0: EARLIER, 0.5: SIX}).reset_index(0)
    assert_six(advised(named(written(bare(run)), ["t", *SIX])))


def test_a_burgers_vector_may_have_a_length():
    burgers = SIX.assign(sign=SIX.sign * 2.5e-10).rename(columns={"sign": "b"})
    assert_six(csv(burgers))
    assert_six(csv(SIX.assign(b=0.25)))
    for wrong in burgers.assign(b=0.25), burgers.assign(b=[2, -1, 1, 1, -1, -2]):
        with pytest.raises(disloc.DislocError, match=r"must be \+1 or -1"):
            initial_data(csv(wrong))


def test_a_sentence_is_no_header():
    rows = bare(SIX.assign(a=1, c=1, d=1))
    assert_six(written(f"x y sign a c d\n# x y in units of b\n{rows}"))


def test_length_and_wrap():
    assert_six(csv(SIX.assign(x=SIX.x * 80 - 160, y=SIX.y * 80 + 80)) + ":length=80,wrap=true")
    with pytest.raises(disloc.DislocError, match=r"y = 10 is off the box.*length=LENGTH.*ignore y"):
        initial_data(csv(SIX.assign(y=SIX.y * 80)))


@pytest.mark.parametrize(
    "text",
    [
        pd.concat({0.5: SIX, 0.0: EARLIER}, names=["time", "id"]).to_csv(),
        f"6\n{bare(EARLIER)}6\n{bare(SIX)}",
        f"{bare(EARLIER)}\n\n{bare(SIX)}",
        f"# x y b\n{bare(EARLIER)}# x y b\n{bare(SIX)}",
        "".join(
            f"ITEM: TIMESTEP\n{step}\nITEM: ATOMS id x y q\n{table.to_csv(sep=' ', header=False)}"
            for step, table in enumerate([EARLIER, SIX])
        ),
    ],
)
def test_snapshots_are_never_merged(text):
    assert_six(advised(written(text)))


def test_a_block_for_each_slip_plane_is_one_state():
    planes = SIX.assign(y=[0.25, 0.25, 0.5, 0.5, 0.75, 0.75])

    def blocks(table):
        return "".join(bare(rows) + "\n" for _, rows in table.groupby("y"))

    assert_six(written(blocks(planes)), expected=planes)
    assert_six(advised(written(blocks(planes.assign(x=EARLIER.x)) + blocks(planes))), expected=planes)


@pytest.mark.parametrize("y", [0.25, 7, "top", None])
@pytest.mark.parametrize("table", [PAIRS, DENSITIES])
def test_a_y_that_says_nothing_leaves_a_file_on_the_ring(table, y):
    np.savez("data.npz", **table, y=[y or np.nan] * 4)
    assert state(csv(table.assign(y=y))) == state("data.npz") == clean(table)


def test_one_slip_plane_serves_a_model_in_the_plane():
    assert_six(csv(SIX.assign(y=0.25)), 2, SIX.assign(y=0.25))


def test_a_y_that_varies_is_not_dropped_in_silence():
    path = csv(SIX.assign(t=0))
    with pytest.raises(disloc.DislocError, match=r"is in the plane.*model is on the ring.*columns=x,_,sign"):
        disloc.simulate(disloc.Model(6, 16, 1), path)
    assert state(f"{path}:columns=x,_,sign,t") == clean(SIX.drop(columns="y"))
    with pytest.raises(disloc.DislocError, match=r"is on the ring.*is in the plane"):
        disloc.simulate(disloc.Model(4, (16, 16), 1), csv(PAIRS))
    with pytest.raises(disloc.DislocError, match="row 3: y must be"):
        initial_data(csv(SIX.assign(y=[0.1, None, 0.2, 0.3, 0.4, 0.5])))
    for y in [f"{value}nm" for value in SIX.y], [0.5] * 5 + [None]:
        with pytest.raises(disloc.DislocError, match="y must be"):
            initial_data(csv(SIX.assign(y=y)))
    with pytest.warns(disloc.DislocWarning, match="z varies"):
        assert_six(csv(SIX.assign(z=SIX.x)))
    assert_six(csv(SIX.assign(z=0)))


def test_dislocations_in_numpy_files():
    points = SIX[["x", "y"]].to_numpy()
    np.save("rows.npy", SIX)
    np.save("columns.npy", SIX.T)
    np.save("records.npy", SIX.to_records(index=False))
    np.savez("named.npz", x=SIX.x, y=SIX.y, z=np.zeros(6), b=SIX.sign)
    np.savez("points.npz", positions=points, signs=SIX.sign)
    np.savez("run.npz", t=[0, 1], positions=[points / 2, points], signs=SIX.sign)
    np.save("run.npy", [EARLIER, SIX])
    for name in "rows.npy", "columns.npy", "records.npy", "named.npz", "points.npz":
        assert_six(name)
    assert_six(advised("run.npz"))
    assert_six(advised("run.npy"))
    np.savez("two.npz", positions=points.T, signs=SIX.sign)
    assert_six("two.npz", 2)
    assert initial_data(advised("two.npz")).ndim == 1


def test_densities_on_a_grid():
    assert_grid(csv(GRID.sample(frac=1, random_state=0)))
    assert_grid(written("# x y rho+ rho-\n" + "\n".join(bare(rows) for _, rows in GRID.groupby("x"))))
    centred = GRID.assign(x=(GRID.x + 0.5) % 1 - 0.5, y=(GRID.y + 0.5) % 1 - 0.5)
    assert_grid(csv(centred))
    assert_grid(csv(GRID * [4, 4, 1 / 16, 1 / 16]) + ":length=4")
    assert_grid(advised(csv(pd.concat([GRID.assign(rho_plus=1), GRID]))))
    signed = initial_data(csv(GRID[["x", "y"]].assign(kappa=KAPPA.ravel())))
    np.testing.assert_allclose(signed.densities(8).kappa, KAPPA, atol=1e-12)


@pytest.mark.parametrize("x", [np.linspace(0, 1, 5), np.arange(4) / 4, np.linspace(-0.5, 0.5, 9)])
def test_values_at_other_points_are_joined_as_on_the_ring(x):
    def tent(x):
        return 4 * np.abs((x + 0.5) % 1 - 0.5)

    y = np.array([0, 0.1, 0.5])
    table = pd.DataFrame([(a, b, tent(a) * (2 - tent(b))) for a in x for b in y], columns=["x", "y", "kappa"])
    found = initial_data(csv(table)).densities(8).plus
    np.testing.assert_allclose(found, np.outer(tent(MIDDLES), 2 - tent(MIDDLES)), atol=1e-9)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (GRID[1:], "63 rows have 8 different x and 8 different y"),
        (GRID[GRID.y < 0.5], "cover only y from"),
        (GRID.assign(rho_plus=-1), "must not be negative"),
        (pd.DataFrame({"x": np.repeat(range(2050), 2) / 2050, "y": [0, 0.5] * 2050, "kappa": 1}), "limit of"),
    ],
)
def test_a_faulty_grid_is_refused(table, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(csv(table))


def test_densities_in_numpy_files():
    fields = {"rho_plus": PLUS, "rho_minus": MINUS}
    np.savez("fields.npz", **fields)
    np.savez("axes.npz", x=MIDDLES, y=MIDDLES, **fields)
    x, y = np.meshgrid(MIDDLES, MIDDLES)
    np.savez("mesh.npz", X=x, Y=y, rho_plus=PLUS.T, rho_minus=MINUS.T)
    np.savez("listed.npz", **GRID)
    np.save("pair.npy", [PLUS, MINUS])
    for name in "fields.npz", "axes.npz", "mesh.npz", "listed.npz", "pair.npy":
        assert_grid(name)
    np.savez("run.npz", t=[0, 1], rho_plus=[MINUS, PLUS], rho_minus=[PLUS, MINUS])
    assert_grid(advised("run.npz"))
    np.save("kappa.npy", KAPPA)
    for data in initial_data(named("kappa.npy", ["kappa"])), initial_data("kappa.npy", 2):
        np.testing.assert_allclose(data.densities(8).kappa, KAPPA, atol=1e-12)
    np.savez("wrong.npz", x=MIDDLES, y=MIDDLES[::2], kappa=KAPPA[::2])
    with pytest.raises(disloc.DislocError, match=r"indexed \[x, y\]"):
        initial_data("wrong.npz")


@pytest.mark.parametrize("more", [{}, {"t": range(4)}, {"x": DENSITIES.x}])
def test_as_many_snapshots_as_cells_stay_on_the_ring(more):
    np.savez("run.npz", **more, **{name: [DENSITIES[name]] * 4 for name in ("rho_plus", "rho_minus")})
    assert state(advised("run.npz") if more else "run.npz:snapshot=-1") == clean(DENSITIES)


def test_too_many_dislocations_are_refused():
    np.save("many.npy", np.tile(SIX, (20_000, 1)))
    with pytest.raises(disloc.DislocError, match="limit of 100,000"):
        initial_data("many.npy")
