"""LAMMPS dumps and XYZ files: what a file states of its box, columns and frames is used."""

import numpy as np
import pytest
from test_plane_files import EARLIER, SIX, assert_six
from users_tables import PAIRS, advised, bare, clean, state, written

import disloc
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

TURNS = np.array([0, 3, -2, 0, 1, -1])
SQUARE = "pp pp pp\n0 40\n0 40\n-0.5 0.5"
LATTICE = 'Lattice="40 0 0 0 40 0 0 0 1"'


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def atoms(table, origin=(0, 0)):
    """Every column that the tests write, in a box of side 40."""
    table, turns = table.assign(q=table.sign, type=(3 - table.sign) // 2, z=0, Z=11), TURNS[: len(table)]
    table = table.assign(
        id=table.index[::-1] + 1, species=np.where(table.sign > 0, "Na", "Cl"), i_sign=table.q
    )
    for axis, low in zip("xy", origin, strict=True):
        scaled = table[axis]
        table[f"{axis}s"], table[f"{axis}su"], table[f"i{axis}"] = scaled, scaled + turns, turns
        table[axis], table[f"{axis}u"] = low + 40 * scaled, low + 40 * (scaled + turns)
    return table


def dump(titles="id q x y z", box=SQUARE, origin=(0, 0), table=SIX, top=""):
    head = f"{top}ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(table)}\nITEM: BOX BOUNDS {box}\n"
    return f"{head}ITEM: ATOMS {titles}\n{bare(atoms(table, origin)[titles.split()])}"


def xyz(settings=LATTICE, properties="species:S:1:pos:R:3:charge:R:1", titles="species x y z q", **more):
    table = atoms(more.get("table", SIX), more.get("origin", (0, 0)))
    return (
        f"{len(table)}\n{settings} {properties and 'Properties='}{properties}\n{bare(table[titles.split()])}"
    )


@pytest.mark.parametrize(
    "titles",
    ["id q x y z", "q ys xs", "type xu yu q", "xsu ysu i_sign", "x y ix iy q", "xs xu ys y q", "xs y q"],
)
@pytest.mark.parametrize("origin", [(0, 0), (-20, -20), (7, -100)])
@pytest.mark.parametrize("options", ["", ":length=40", ":wrap=true,format=lammps"])
def test_every_form_of_coordinates_gives_one_state(titles, origin, options):
    x, y = origin
    assert_six(written(dump(titles, f"pp pp ff\n{x} {x + 40}\n{y} {y + 40}\n0 1", origin)) + options)


@pytest.mark.parametrize(
    "box",
    [
        "\n5 45\n5 45\n0 1",
        "xy xz yz pp pp pp\n5 45 0\n5 45 0\n0 1 0",
        "xy xz yz pp pp pp\n3 45 0\n5 48 -2\n0 1 3",
        "abc origin pp pp pp\n40 0 0 5\n0 40 0 5\n0 0 1 0",
    ],
)
def test_every_form_of_a_square_box(box):
    assert_six(written(dump(box=box, origin=(5, 5), top="ITEM: UNITS\nlj\nITEM: TIME\n0.5\n")))


@pytest.mark.parametrize(
    "text",
    [
        xyz(),
        xyz(f'{LATTICE} Origin="-20 7 0" pbc="T T F" Time=0.5', origin=(-20, 7)),
        xyz("lattice = [[40, 0, 0], [0, 40, 0], [0, 0, 0]] pbc=[T, T, F]"),
        xyz('note="Lattice=1, Origin=2" Lattice={40 40 1}'),
        xyz(properties="q:I:1:id:I:1:pos:R:2", titles="q id x y"),
        xyz(properties="Z:I:1:velo:R:3:pos:R:3:initial_charges:R:1", titles="Z xs ys q xu yu z q"),
        xyz(properties="pos:R:3:type:I:1", titles="x y z q"),
    ],
)
def test_every_form_of_extended_xyz(text):
    assert_six(written(text))
    assert_six(written("# relaxed\n\n" + text.replace(" ", " \t") + "\n\n"))


def test_plain_xyz_needs_names_and_a_length():
    frames = xyz("first one", "", table=EARLIER) + xyz("", "")
    assert_six(advised(written(frames) + ":columns=_,x,y,z,sign,length=40"))
    with pytest.raises(disloc.DislocError, match="type or species is no sign"):
        initial_data(written(frames) + ":snapshot=0")
    with pytest.raises(disloc.DislocError, match="length=LENGTH"):
        initial_data(written(frames) + ":snapshot=0,columns=_,x,y,z,sign")


def test_the_ring_needs_only_a_length_along_x():
    line, box = PAIRS.assign(x=PAIRS.position, y=0.01), "pp ff ff\n0 40\n-1 1\n-1 1"
    for text in dump("q x", box, table=line), dump(box=box, table=line), xyz('Lattice="40 1 1"', table=line):
        assert state(written(text)) == clean(PAIRS)


def test_names_keep_the_box_and_the_scaling():
    assert_six(written(dump("xs ys q").replace(" q", " c_1")) + ":columns=x,y,sign,length=40")


@pytest.mark.parametrize("write", [dump, xyz])
def test_frames_are_picked_and_counted(write):
    other_box = write(table=EARLIER).replace(" 40", " 80").replace('"40', '"80')
    name = written(other_box + write() + write(table=SIX[:4]))
    for index in 1, -2:
        assert_six(f"{name}:snapshot={index}")
    np.testing.assert_array_equal(
        initial_data(f"{name}:snapshot=0").positions.max(0), SIX[["x", "y"]].max() / 4
    )
    for options in "", ":snapshot=3", ":snapshot=-4":
        assert initial_data(advised(name + options)).n == 4
    with pytest.warns(disloc.DislocWarning, match="count is 6, but .* 5"):
        initial_data(written(write().rstrip().rpartition("\n")[0]))
    with pytest.warns(disloc.DislocWarning, match="no rows"):
        assert_six(written(write() + write(table=SIX[:0])) + ":snapshot=-1")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (dump(box="pp pp pp\n0 40\n0 50\n0 1"), "", "must be a square"),
        (dump("xs ys q", "pp pp pp\n0 40\n0 50\n0 1"), "", "must be a square"),
        (dump(box="xy xz yz pp pp pp\n0 45 5\n0 40 0\n0 1 0"), "", "must be a square"),
        (xyz('Lattice="40 0 0 20 40 0 0 0 1"'), "", "must be a square"),
        (xyz('Lattice="0 40 0 40 0 0 0 0 1"'), "", "must be a square"),
        (dump(), ":length=50", "side 40, not 50"),
        (xyz(), ":length=1", "side 40, not 1"),
        (dump("id type x y z"), "", "type or species is no sign"),
        (dump("x y type", table=SIX.assign(sign=1)), "", "type or species is no sign"),
        (xyz(properties="", titles="species x y z"), "", "type or species is no sign"),
        (dump("x y type"), ":columns=x,y,sign", "sign is 2"),
        (dump(box="pp pp pp\n0 40\n0 40"), "", "row 8: the box needs 2 numbers"),
        (xyz('Lattice="40 0 0 40"'), "", "row 2: the box needs 9 numbers"),
        (dump()[:-4], "", "row 15: it has 4 values"),
    ],
)
def test_what_disloc_cannot_take_is_refused_with_no_guess(text, options, message):
    with pytest.raises(disloc.DislocError, match=message) as refusal:
        initial_data(written(text) + options)
    assert "--initial" not in str(refusal.value)


@pytest.mark.parametrize("text", [dump(box="ff pp pp\n0 40\n0 40\n0 1"), xyz(f'{LATTICE} pbc="T F T"')])
def test_a_box_with_open_ends_is_joined_aloud_or_replaced(text):
    with pytest.warns(disloc.DislocWarning, match="not periodic"):
        assert_six(written(text))
    assert state(written(text) + ":length=80") == clean(EARLIER)


def test_the_format_text_ignores_the_box():
    assert state(written(dump()) + ":format=text,length=80") == clean(EARLIER)
    assert state(written(xyz()) + ":format=text,length=80,columns=_,x,y,_,sign") == clean(EARLIER)


@pytest.mark.parametrize(
    ("titles", "written_as", "columns"),
    [("q x z y", "q x y z", "sign,x,_,y"), ("q xs z ys", "q xs ys zs", "sign,x,_,y")],
)
@pytest.mark.parametrize("thin", ["-5 5", "-0.5 0.5"])
def test_a_renamed_axis_keeps_its_own_bounds(titles, written_as, columns, thin):
    text = dump(titles, f"pp ff pp\n7 47\n{thin}\n-100 -60", (7, -100)).replace(titles, written_as)
    assert_six(written(text) + f":columns={columns}")


def test_a_ring_may_lie_along_any_axis_or_be_in_a_spare_column():
    line = PAIRS.assign(x=PAIRS.position, y=0)
    along_z = xyz('Lattice="10 10 40" pbc="F F T"', titles="species z z x q", table=line)
    assert state(written(along_z) + ":columns=_,_,_,x,sign") == clean(PAIRS)
    assert state(written(dump("x xs q", table=line)) + ":columns=_,x,sign") == clean(PAIRS)


def test_extended_xyz_as_ase_writes_it():
    def ase(properties, first, second):
        return written(f"2\n{LATTICE} Properties=pos:R:3:{properties}\n1 2 0 {first}\n5 6 0 {second}\n")

    assert list(initial_data(ase("charge:R:1:locked:L:1", "1 T", "-1 F")).locked) == [True, False]
    for computed in 1, 0.8:
        both = ase("initial_charges:R:1:charge:R:1", f"1 {computed}", f"-1 {-computed}")
        assert initial_data(both).signs.tolist() == [1, -1]
    with pytest.raises(disloc.DislocError, match=r"'initial_charges', 'charge'.*mean the same"):
        initial_data(ase("initial_charges:R:1:charge:R:1", "1 -1", "-1 1"))
    assert initial_data(ase("charge:R:1:move_mask:L:1", "1 T", "-1 T")).n == 2
    with pytest.warns(disloc.DislocWarning, match="move_mask is ignored"):
        initial_data(ase("charge:R:1:move_mask:L:3", "1 T T T", "-1 T F T"))
