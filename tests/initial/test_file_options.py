"""Files that other programs write, the options that say how to read them, and the advice that names those."""

import io
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.base import limits
from disloc.cli import main
from disloc.initial import initial_data
from disloc.study.studyfile import read_study

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

X = np.array([0.125, 0.375, 0.625, 0.875])
PAIRS = pd.DataFrame({"position": X, "sign": [1, -1, -1, 1]})
DENSITIES = pd.DataFrame({"x": X, "rho_plus": [1.5, 0.5, 0, 0], "rho_minus": [0, 0, 1.25, 0.75]})


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def state(initial):
    data = initial_data(initial)
    densities = data.densities(64)
    return data.n, densities.plus.round(10).tolist(), densities.minus.round(10).tolist()


def written(text, name="data.txt"):
    Path(name).write_text(text)
    return name


def clean(table):
    return state(written(table.to_csv(index=False), "clean.csv"))


def advised(initial, index=0):
    """What the refusal says to pass, as a shell would hand it over."""
    with pytest.raises(disloc.DislocError) as refusal:
        initial_data(initial)
    return shlex.split(re.findall(r"--initial (.*?) \(or", str(refusal.value))[index])[0]


def bare(table, sep=" "):
    return table.to_csv(sep=sep, index=False, header=False)


def r_table(table, sep=" ", quote='"', prefix=""):
    rows = (
        f"{quote}{prefix}{i}{quote}{sep}{row}\n" for i, row in enumerate(bare(table, sep).splitlines(), 1)
    )
    return sep.join(f"{quote}{title}{quote}" for title in table) + "\n" + "".join(rows)


FORMS = {
    "pandas, spaces": lambda table: table.to_csv(sep=" "),
    "printed": str,
    "printed with a named index": lambda table: str(table.rename_axis("id")),
    "printed with x as the index": lambda table: str(table.set_index(table.columns[0])),
    "R": r_table,
    "R, tabs": lambda table: r_table(table, "\t"),
    "R, commas": lambda table: r_table(table, ","),
    "R, no quotes": lambda table: r_table(table, quote=""),
    "R, names": lambda table: r_table(table, quote="", prefix="d"),
    "R, decimal commas": lambda table: r_table(table, ";").replace(".", ","),
    "label": lambda table: f"# columns: {' '.join(table)}\n{bare(table)}",
    "label and commas": lambda table: f"# Column names: {', '.join(table)}\n{bare(table)}",
    "sentence": lambda table: f"! The columns are {' '.join(table)}\n{bare(table)}",
    "printed with its size": lambda table: table.to_string(show_dimensions=True),
    "fields": lambda table: f"#! FIELDS {' '.join(table)}\n{bare(table)}",
    "dump": lambda table: (
        f"ITEM: TIMESTEP\n0\nITEM: BOX\n0 250\nITEM: ATOMS {' '.join(table)}\n{bare(table)}"
    ),
    "preamble": lambda table: (
        f"kappa and sign at x\n200\nx = 3, sign = 1\n\n# {' '.join(table)}\n{bare(table)}"
    ),
    "rule": lambda table: f"{' '.join(table)}\n----- -----\n{bare(table)}",
    "header with commas": lambda table: f"{','.join(table)}\n{bare(table)}",
    "rows with commas": lambda table: f"{' '.join(table)}\n{bare(table, ',')}",
    "fortran": lambda table: table.to_csv(sep=" ", index=False).replace(" 0.0", " 0.1234-100"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", [PAIRS, DENSITIES], ids=["dislocations", "densities"])
def test_other_programs_tables_give_the_clean_result(form, table):
    assert state(written(FORMS[form](table))) == clean(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(pd.concat([PAIRS] * 50, ignore_index=True)), "(?i)printing has left rows out"),
        ("position sign\n0.25 1 1\n0.75 -1 1", "row 2: it has 3 values"),
        ("position sign\n0 1 1\n0.75 1 1", "row 3: it has one value more"),
        ("x,kappa\n0,25,1\n0,75,1", "decimal commas"),
        ("x kappa\n0 1-100", "kappa is '1-100'"),
    ],
)
def test_a_table_that_only_looks_like_those_is_refused(text, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(written(text))


@pytest.mark.parametrize("name", ["data.txt", "it's $HOME, a:b=c.txt"])
@pytest.mark.parametrize("sep", [" ", "\t", ",", ", "])
@pytest.mark.parametrize("table", [PAIRS, PAIRS[["sign", "position"]], DENSITIES])
def test_the_advice_for_a_file_with_no_header_works(table, sep, name):
    np.savetxt(name, table, delimiter=sep)
    assert state(advised(name)) == clean(table)


@pytest.mark.parametrize("header", ["x kappa sign", "position x sign", "# position sign"])
def test_the_advice_for_a_header_that_does_not_fit_works(header):
    assert state(
        advised(written(f"{header}\n{bare(PAIRS.assign(a=7)[['position', 'a', 'sign']])}"))
    ) == clean(PAIRS)


def test_advice_keeps_the_options_that_were_given():
    later = PAIRS.assign(position=250 * (X + np.array([0, 2, -1, 0])))
    table = pd.concat([PAIRS.assign(t=0), later.assign(t=1)])
    given = {"file": written(bare(table)), "columns": ["position", "sign", "t"], "length": 250}
    assert state(advised(advised(given))) == clean(PAIRS)


@pytest.mark.parametrize(
    "initial",
    [
        "data.txt:columns=_,position,sign,length=250,wrap=true",
        "data.txt:wrap, length = 2.5e2, columns=['id', 'x', 'sign']",
        {
            "file": Path("data.txt"),
            "columns": ("id", "x", "sign"),
            "length": 250,
            "wrap": True,
            "snapshot": 0,
        },
    ],
)
def test_every_spelling_of_the_options(initial):
    written("A title\n4\nnumber place burgers\n1 31.25 1\n2 343.75 -1\n3 -93.75 -1\n4 218.75 1")
    assert state(initial) == clean(PAIRS)


def test_a_length_keeps_the_mass_of_densities():
    table = (DENSITIES / 250).assign(x=250 * X)
    assert state(written(table.to_csv()) + ":length=250") == clean(DENSITIES)


@pytest.mark.parametrize("row", ["NA NA", "0.5", "0.5 ?"])
def test_a_damaged_first_row_is_not_skipped_in_silence(row):
    with pytest.warns(disloc.DislocWarning, match="row 1: .* skipped"):
        initial_data(written(f"{row}\n{bare(PAIRS)}") + ":columns=position,sign")


def test_a_path_that_exists_is_a_path():
    written("position,sign\n0.5,1", "a")
    assert state(written(PAIRS.to_csv(), "a:length=2")) == clean(PAIRS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("lenght=2", "Did you mean 'length'"),
        ("length=0", "length must be positive"),
        ("length=2,length=3", "twice"),
        ("wrap=maybe", "true or false"),
        ("snapshot=0.04", "whole number"),
        ("snapshot=1", "no snapshot 1: it holds 1"),
        ("columns=a,b", "missing or misnamed"),
        ("columns=t,x,sign", "rows have 2 values"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(f"{written(PAIRS.to_csv(index=False))}:{options}")


def joined(frames, head="", between=""):
    header = " ".join(frames[0]) + "\n"
    return header + between.join(head.format(k, header) * bool(k) + bare(f) for k, f in enumerate(frames))


def with_column(frames, title, values):
    return pd.concat([frame.assign(**{title: values(k, frame)}) for k, frame in enumerate(frames)])


SEVERAL = {
    "time": lambda frames: with_column(frames, "t", lambda k, _: k / 10).to_csv(index=False),
    "shuffled": lambda frames: (
        with_column(frames, "t", lambda k, _: k).sample(frac=1, random_state=1).to_csv()
    ),
    "header": lambda frames: joined(frames, "{1}"),
    "title and header": lambda frames: "State 0 of 3\n" + joined(frames, "State {0} of 3\n{1}"),
    "dump": lambda frames: "".join(FORMS["dump"](frame) for frame in frames),
    "commented header": lambda frames: "# " + joined(frames, "# {1}"),
    "comment": lambda frames: joined(frames, "# t = {0}\n"),
    "bare time": lambda frames: joined(frames, "t = 0.{0}\n"),
    "blank lines": lambda frames: joined(frames, between="\n\n"),
}
OF_DISLOCATIONS = {
    "ids": lambda frames: with_column(frames, "id", lambda _, frame: frame.index).to_csv(index=False),
    "sorted by id": lambda frames: pd.concat(frames).sort_index(kind="stable").to_csv(index_label="id"),
}
OF_DENSITIES = {
    "nothing": joined,
    "sorted by x": lambda frames: pd.concat(frames).sort_index(kind="stable").to_csv(index=False),
}
RUN = [PAIRS, PAIRS.assign(position=X + 0.05, sign=[-1, 1, 1, -1]), PAIRS[:2]]
SOLUTION = [DENSITIES.assign(rho_plus=np.roll(DENSITIES.rho_plus, k)) for k in range(3)]


@pytest.mark.parametrize(
    ("form", "frames"),
    [pytest.param(form, RUN, id=f"run, {name}") for name, form in (SEVERAL | OF_DISLOCATIONS).items()]
    + [pytest.param(form, SOLUTION, id=name) for name, form in (SEVERAL | OF_DENSITIES).items()],
)
def test_each_of_several_snapshots_can_be_picked(form, frames):
    name = written(form(frames))
    assert state(advised(name)) == clean(frames[-1])
    for index in range(-3, 3):
        assert state({"file": name, "snapshot": index}) == clean(frames[index])
    assert state(advised(f"{name}:snapshot=3")) == clean(frames[-1])


@pytest.mark.parametrize("frames", [RUN, SOLUTION])
def test_a_guess_at_the_columns_does_not_merge_snapshots(frames):
    table = pd.concat(frames, keys=range(3)).reset_index(level=0)
    assert state(advised(advised(written(bare(table))))) == clean(frames[-1])


def test_marks_of_snapshots_may_be_nested():
    runs = "run t position sign\n" + "".join(f"{k // 2} {k % 2} 0.{k} 1\n" for k in range(4))
    assert initial_data(written(runs) + ":snapshot=2").positions.tolist() == [0.2]
    by_sign = "position sign\n0.1 1\n0.7 1\n\n0.3 -1\n0.9 -1\n\n\n0.2 1\n0.8 1\n\n0.4 -1\n0.6 -1"
    assert initial_data(written(by_sign) + ":snapshot=-1").positions.tolist() == [0.2, 0.8, 0.4, 0.6]


def command(line):
    return CliRunner().invoke(main, shlex.split(line))


@pytest.mark.parametrize("line", ["simulate --beta 4 --seed 1", "solve --cells 32"])
def test_a_picked_time_of_an_out_file_continues_the_run(line):
    command(f"{line} --t 0.001,0.001,0.002,0.003 --out all.csv")
    table = pd.read_csv("all.csv", dtype=str)
    table[table.t == "0.002"].to_csv("one.csv", index=False)
    assert command(f"{line} --initial all.csv:snapshot=2 --t 0.001 --out a.csv").exit_code == 0
    command(f"{line} --initial one.csv --t 0.001 --out b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert pd.read_csv("a.csv").clock[0] == pytest.approx(0.003)
    assert "holds the initial data" in command(f"{line} --initial all.csv:snapshot=2 --out all.csv").output


def test_a_run_that_ends_empty_goes_on_from_its_last_rows():
    command("simulate --n 2 --rule annihilation --seed 1 --t 0,1e-9,1000 --out run.csv")
    assert initial_data(advised("run.csv:snapshot=-1")).time == 1e-9


@pytest.mark.parametrize(
    "initial", ['"d.txt:columns=position,sign"', '{ file = "d.txt", columns = ["position", "sign"] }']
)
def test_a_study_file_takes_options_and_paths_from_its_folder(initial):
    Path("study").mkdir()
    written(bare(PAIRS), "study/d.txt")
    assert state(read_study(written(f"initial = {initial}", "study/s.toml"))["initial"]) == clean(PAIRS)
    advice = advised(read_study(written('initial = "d.txt"', "study/s.toml"))["initial"])
    assert state(read_study(written(f"initial = '{advice}'", "study/s.toml"))["initial"]) == clean(PAIRS)


@pytest.mark.parametrize("table", [PAIRS, DENSITIES])
def test_numpy_files(table):
    np.save("records.npy", table.to_records(index=False))
    np.savez_compressed("named.npz", **table, t=0.5, notes=np.zeros((3, 7)))
    assert state("records.npy") == state("named.npz") == clean(table)
    np.save("rows.npy", table.to_numpy(np.float32))
    np.save("columns.npy", table.to_numpy().T)
    np.savez("unnamed.npz", *table.to_numpy().T)
    np.savez("one.npz", data=table)
    for name in ("rows.npy", "columns.npy", "unnamed.npz", "one.npz"):
        assert state(advised(name)) == clean(table)


def test_numpy_files_of_several_snapshots():
    np.savez("run.npz", t=[0, 1], positions=[X / 2, X], signs=PAIRS.sign)
    np.save("run.npy", [RUN[1], PAIRS])
    assert state(advised("run.npz")) == state(advised(advised("run.npy"))) == clean(PAIRS)


def test_arrays_of_densities_with_no_x_are_cell_averages():
    np.savez("cells.npz", **DENSITIES.drop(columns="x"))
    assert state("cells.npz") == clean(DENSITIES)


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


@pytest.mark.parametrize(
    ("position", "message"),
    [
        (np.array([Touch()] * 4), "pickled"),
        (X[:3], "has shape"),
        (X + 1j, "real numbers"),
        (X * np.nan, "row 1: x is nan"),
    ],
)
def test_arrays_that_are_no_table_are_refused(position, message):
    np.savez("bad.npz", position=position, sign=PAIRS.sign)
    with pytest.raises(disloc.DislocError, match=message):
        initial_data("bad.npz")
    assert not Path("ran").exists()


@pytest.mark.parametrize(("shape", "message"), [((10**12, 2), "limit of"), ((9, 2), "damaged")])
def test_an_array_is_sized_from_its_header(shape, message):
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(head, {"descr": "<f8", "fortran_order": False, "shape": shape})
    Path("a.npy").write_bytes(head.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    for name in ("a.npy", "a.npz"):
        with pytest.raises(disloc.DislocError, match=message):
            initial_data(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0," * 100, "row 1: it is longer than the limit"),
        ("x,sign\n" + "0.5,1\n" * 30 + "0," * 100, "row 32: it is longer than the limit"),
        ("x,sign\n0.5,1\n" + '"a\nb",' * 100, "longer than the limit"),
        *(
            ("x,sign\n0.5,1\n" + row * 20, "more blank rows")
            for row in ("\n", "# a\n", ",,\n", "\xa0\n", "//\n")
        ),
    ],
)
def test_long_rows_and_floods_are_refused(text, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROW_CHARACTERS", 100)
    monkeypatch.setattr(limits, "MAX_SKIPPED_ROWS", 10)
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(written(text))


@pytest.mark.parametrize(
    "text",
    [
        "a." * 9 + "a = 1",
        "[" + '"a" . ' * 9 + "a]",
        "x = { " + "'#'." * 9 + "a = 1 }",
        'x = """\n"a\\"""""\n' + "a." * 9 + "a = 1",
        "n = 0x" + "f" * 5000,
        "n = [" + "1," * 100_001 + "]",
    ],
    ids=range(6),
)
def test_a_study_file_is_sized_before_it_is_parsed(text):
    with pytest.raises(disloc.DislocError, match=r"line \d+: .* past the limit"):
        read_study(written(text))


def test_dots_in_text_and_lists_are_no_keys():
    dots = "a." * 20
    study = read_study(written(f"# {dots}\nengine = '{dots}'\nt = [{'0.5, ' * 20}]"))
    assert study == {"engine": dots, "t": [0.5] * 20}


TWENTY = pd.DataFrame({"position": np.random.default_rng(0).random(20).round(3), "sign": [1, -1] * 10})


def test_a_skipped_column_of_times_parts_snapshots_aloud():
    later = TWENTY.assign(position=TWENTY.position / 2)
    frames = pd.concat({0.0: TWENTY, 0.5: later})
    skipped = written(bare(frames.reset_index(0))) + ":columns=_,position,sign"
    with pytest.warns(disloc.DislocWarning, match="Are they several"):
        state(skipped)
    for initial in (skipped + ",snapshot=-1", written(frames.to_csv(), "multi.csv") + ":snapshot=-1"):
        with pytest.warns(disloc.DislocWarning, match="column with no name"):
            found = state(initial)
        assert found == clean(later)


def test_a_column_of_types_or_planes_parts_no_snapshots():
    typed = TWENTY.sort_values("sign").assign(kind=lambda table: (table.sign + 3) // 2)
    assert state(advised(written(bare(typed)))) == clean(TWENTY)
    planes = written(bare(TWENTY.assign(y=[0] * 3 + [5] * 8 + [7] * 9)))
    assert state(f"{planes}:columns=position,sign,_,snapshot=0") == clean(TWENTY)
    with pytest.raises(disloc.DislocError, match="skip that column with _"):
        state(f"{planes}:columns=position,sign,t")
    with pytest.warns(disloc.DislocWarning, match="differ in net charge"):
        state(f"{planes}:columns=position,sign,t,snapshot=-1")


@pytest.mark.parametrize("table", [TWENTY, DENSITIES, pd.DataFrame({"x": X, "kappa": [1.5, 0.5, -1, -1]})])
def test_pandas_numbers_for_columns_are_no_data(table):
    unnamed = pd.DataFrame(table.to_numpy())
    for text in (unnamed.to_csv(index=False), unnamed.to_csv(), unnamed.to_csv(sep=" "), unnamed.to_string()):
        assert state(advised(written(text))) == clean(table)


def test_a_first_row_that_may_be_pandas_numbers_is_read_aloud():
    with pytest.warns(disloc.DislocWarning, match="read as data"):
        assert state(written("0,1\n0.5,-1\n") + ":columns=position,sign")[0] == 2


def test_first_rows_that_do_not_parse_are_not_lost():
    with pytest.raises(disloc.DislocError, match=r"row 2.*lacks a plain number"):
        state(written("position,sign\nNaN,1\n0.2,1\n") + ":columns=position,sign")
    with pytest.raises(disloc.DislocError, match="touch"):
        state(written("  0.637-1.000\n  0.270 1.000\n") + ":columns=position,sign")
    with pytest.warns(disloc.DislocWarning, match="skipped as a title"):
        state(written("0.1 1 ! first\n0.2 1\n") + ":columns=position,sign")


@pytest.mark.parametrize(("unit", "options"), [(250e-9, ""), (1000, ":wrap=true")])
def test_positions_in_another_unit_do_not_collapse_in_silence(unit, options):
    with pytest.warns(disloc.DislocWarning, match="option length"):
        state(written(PAIRS.assign(position=X * unit).to_csv(index=False)) + options)


def test_the_guess_at_columns_of_densities_works():
    assert state(advised(written(bare(DENSITIES.eval("kappa = rho_plus - rho_minus"))))) == clean(DENSITIES)
    np.save("pair.npy", [DENSITIES.rho_plus, DENSITIES.rho_minus])
    np.save("kappa.npy", DENSITIES.rho_plus - DENSITIES.rho_minus)
    assert state(advised("pair.npy")) == state(advised("kappa.npy")) == clean(DENSITIES)


def test_an_archive_tells_of_a_grid_that_it_ignores():
    np.savez("data.npz", grid=X**2, rho_plus=DENSITIES.rho_plus, rho_minus=DENSITIES.rho_minus)
    with pytest.warns(disloc.DislocWarning, match="'grid' is ignored"):
        state("data.npz")
    with pytest.raises(disloc.DislocWarning):  # as an error it is no sign of a damaged file
        state("data.npz")
