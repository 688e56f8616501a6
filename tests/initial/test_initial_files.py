"""Users' CSV files, as people save them."""

import numpy as np
import pytest

import disloc
from disloc.base import limits
from disloc.base.textfile import read_text
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

# Each file, and its κ on four cells.
CLEAN = {
    "densities": ("x,rho_plus,rho_minus\n0,0,1.5\n0.25,1.5,0.25\n0.5,0.5,0\n0.75,0,0.25\n", [-1, 7, 1, -7]),
    "kappa": ("x,kappa\n0.125,1.5\n0.375,0.5\n0.625,-1.25\n0.875,-0.75\n", [12, 4, -10, -6]),
    "dislocations": ("position,sign\n0.125,1\n0.375,-1\n0.75,-1\n0.875,1\n", [8, -8, -4, 4]),
}


def each_row(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.split("\n", 1)[0]) + "\n" + text.split("\n", 1)[1]


def body(change):
    return lambda text: text.split("\n", 1)[0] + "\n" + change(text.split("\n", 1)[1])


def decimal_commas(separator):
    return lambda text: text.replace(",", separator).replace(".", ",")


FORMS = {
    "clean": lambda text: text,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: ("Densité… µm\n" + text.replace("-", "–")).encode("cp1252"),
    "cp1251": lambda text: ("Плотность\n" + text).encode("cp1251"),
    "shift-jis": lambda text: ("転位の表、\n" + text).encode("shift_jis"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "aligned tabs": lambda text: text.replace(",", "\t\t"),
    "aligned spaces": each_row(lambda line: "".join(cell.rjust(12) for cell in line.split(","))),
    "padded": lambda text: text.replace(",", " , "),
    "decimal commas, semicolons": decimal_commas(";"),
    "decimal commas, tabs": decimal_commas("\t"),
    "decimal commas, spaces": decimal_commas(" "),
    "decimal commas, quotes": each_row(lambda line: '"' + decimal_commas('","')(line) + '"'),
    "header case": header(lambda line: line.replace("_", " ").title()),
    "greek": header(
        lambda line: line.replace("rho_plus", "ρ⁺").replace("rho_minus", "ρ⁻").replace("kappa", "κ")
    ),
    "units in the header": header(lambda line: line.replace(",", " [-],") + " (1/m)"),
    "row of units": header(lambda line: line + "\nm" + ",1/m" * line.count(",")),
    "row of dashes": header(lambda line: line + "\n-" + ",-" * line.count(",")),
    "title": lambda text: 'sep=,\n2024, "run 7\n\n' + text,
    "title that names the columns": lambda text: "kappa or sign against x\n" + text,
    "comments": body(lambda rows: "# x, kappa\n" + rows.replace("\n", " # checked\n% next\n")),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "savetxt": lambda text: "# made by numpy\n# " + body(lambda rows: rows.replace(",", " "))(text),
    "empty rows": lambda text: text.replace("\n", "\n\n  \n,,,,\n"),
    "unsorted": body(lambda rows: "\n".join(np.roll(rows.split()[::-1], 1))),
    "columns reversed": each_row(lambda line: ",".join(line.split(",")[::-1])),
    "index column": lambda text: "," + body(each_row(lambda line: "7," + line))(text),
    "notes": lambda text: header(lambda line: line + ",note")(body(each_row('{},"a,\nb"'.format))(text)),
    "fortran": body(lambda rows: rows.replace(",", "D+00,")),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return initial_data(path)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    for text, eighths in CLEAN.values():
        data = read(FORMS[form](text))
        np.testing.assert_allclose(8 * data.densities(4).kappa, eighths, atol=1e-13)
        assert data.configuration(4, 1000) == read(text).configuration(4, 1000)


def test_signs_may_be_words_and_positions_go_to_the_nearest_site(read):
    start = read("position,sign\n0.26,-\n1,+\n0.5,Negative\n0.97,+1.0\n").configuration(4, 10)
    assert (start.sites.tolist(), start.signs.tolist()) == ([0, 0, 3, 5], [1, 1, -1, -1])


@pytest.mark.parametrize(
    "rows",
    ["0,0\n0.5,2", "0,0\n0.5,2\n1,0", "-0.5,2\n0,0\n0.5,2", "0.1,0.4\n0.5,2\n1,0\n0,0"],
)
def test_samples_are_joined_by_straight_lines_round_the_ring(read, rows):
    np.testing.assert_allclose(read(f"x,kappa\n{rows}").densities(4).plus, [0.5, 1.5, 1.5, 0.5])


def test_locked_dislocations_stay_locked(read):
    start = read("position,sign,locked\n0.5,1,True\n0.2,1,False\n0.7,-1,\n").configuration(3, 10)
    assert start.locked.tolist() == [False, True, False]


def test_the_ring_is_empty_beyond_rows_that_end_in_zero(read):
    np.testing.assert_allclose(read("x,kappa\n0.4,0\n0.5,-10\n0.6,0").densities(5).minus, [0, 0, 5, 0, 0])


def test_a_saved_solution_reads_back_exactly(tmp_path):
    final = disloc.solve("conservation", cells=50).final
    columns = np.column_stack([np.full(50, 0.04), final.midpoints, final.plus, final.minus, final.kappa])
    np.savetxt(tmp_path / "saved.txt", columns, header="t x rho_plus rho_minus kappa")
    again = disloc.solve("conservation", str(tmp_path / "saved.txt"), t=0, cells=50).final
    np.testing.assert_array_equal(again.kappa, final.kappa)


def test_rescaling_names_the_file(read):
    with pytest.warns(
        disloc.DislocWarning, match=r"data\.csv\) were rescaled from mass 30 .* to 3/4 and 1/4"
    ):
        read("x,rho_plus,rho_minus\n0,30,10\n1,30,10")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "is empty"),
        ("0.1,1\n0.2,-1", "no header"),
        ("title\nx,rho_plus\n0,1", "row 2: a column is missing"),
        ("x,kappa\n\n", "row 1: there are no numbers"),
        ("x,kappa,Kappa\n0,1,2", "row 1: the columns .* mean the same"),
        ("x,kappa,sign\n0,1,1", "row 1: .* Keep one kind"),
        ("title\n\nx,kappa\n0,1\n\n0.5,abc", "row 6: kappa is 'abc'"),
        ("x,kappa\nnan,nan\n0,1", "row 2: x is 'nan'"),
        ("x,kappa\n0,1e999", "row 2: kappa is '1e999'"),
        ("x,kappa\n0,1_0", "row 2: kappa is '1_0'"),
        ("x,kappa\n0,1\n#N/A,1", "row 3: x is '#N/A'"),
        ("x,kappa\n0,1\n0.5", "row 3: kappa is empty"),
        ("x\trho_plus\trho_minus\n0\t\t1", "row 2: rho_plus is empty"),
        ("id x kappa\n1 0 1\n0.5 1", "row 3: it has 2 values"),
        ("x,kappa\n0,5,1,25", "row 2: it has 4 values.*decimal commas"),
        ("x;kappa\n0,5;1\n0,7;1.234", "row 3: '1.234' and '0,5' in row 2 have different decimal marks"),
        ("x;kappa\n0,5;1.234,5", "row 2: kappa is '1.234,5'"),
        ('x,kappa,note\n0,1,"open\n0.5,1,\n', "row 2: a quotation mark"),
        ("x,kappa\n0,1\n0.5,1\nx,kappa\n0,2", "row 4: another snapshot starts here"),
        ("x,kappa\n0.5,1\n0,1\n0.5,2", "row 4: x = 0.5 has other densities in row 2"),
        ("x,kappa\n0,1\n50,1", "row 3: the position 50 is off the ring"),
        ("x,kappa\n-0.2,1\n0.8,1", "row 2: the position -0.2 is off the ring"),
        ("x,kappa\n0.3,0\n0.4,1\n0.5,1", "row 4: the rows cover only x from 0.3 to 0.5"),
        ("x,kappa\n0,0\n1,0", "total mass 0"),
        ("x,rho_plus,rho_minus\n0,1,0\n0.5,1,-1", "row 3: rho_minus is -1, but must not be negative"),
        ("x,rho_plus,rho_minus,kappa\n0,1,0,1\n0.5,1,0,-1", "row 3: kappa is not rho_plus - rho_minus"),
        ("position,sign\n,1\n0.2,1", "row 2: position is empty"),
        ("position,sign\n,-\n0.2,1", "row 2: position is empty"),
        ("position,sign\n0.1,1\n0.2,0", "row 3: sign is 0"),
        ("t,position,sign\n0,0.1,1\n0.04,0.2,1", "row 3: t = 0.04"),
        ("0.1,+\nposition,sign\n0.2,1", "row 1: these numbers stand above the header"),
        ("0,1\nx,kappa\n0.5,1", "row 1: these numbers stand above the header"),
        ('position,sign,note\n0.1,1,"\n0.2,1,"\n', "row 2: a quotation mark"),
        ("x;kappa\n0;1\n#¡VALOR!;1", "row 3: x is '#¡VALOR!'"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (bytes(100), "not text"),
        ("x,kappa\n0,1".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, content, message):
    with pytest.raises(disloc.DislocError, match=f"data.csv.*{message}"):
        read(content)


FRAMES = "0,0.1,1\n0,0.6,-1\n1,0.15,1\n1,0.55,-1\n"
PAIR, LATER_PAIR = "0.1 1\n0.6 -1\n", "0.15 1\n0.55 -1\n"
GRID, OTHER_GRID = "0 1\n0.4 1\n0.8 1\n", "0.1 1\n0.5 1\n0.9 1\n"


@pytest.mark.parametrize(
    "title", ["time", "Time (s)", "t [ns]", "t/s", "time_ps", "simTime", "Step", "TIMESTEP", "frame_id", "τ"]
)
def test_a_column_of_times_is_known_in_any_spelling(read, title):
    with pytest.raises(disloc.DislocError, match=r"row 4: .* = 1, but row 2 .* one snapshot"):
        read(f"{title},position,sign\n{FRAMES}")
    with pytest.raises(disloc.DislocError, match=r"row 4: .* one snapshot"):
        read(f"{title},x,kappa\n{FRAMES}")
    assert read(f"{title},position,sign\n1,0.1,1\n1.0,0.6,-1\n,0.7,1").n == 3


@pytest.mark.parametrize(
    ("content", "row"),
    [
        ("frame,position,sign\nfirst,0.1,1\n,0.6,-1\nlast,0.2,1\n,0.5,-1", 4),
        ("step,position,sign\n0,0.1,1\n1,0.2,1", 3),
        ("ID,position,sign\n1,0.1,1\n2,0.6,-1\n1,0.2,1\n2,0.5,-1", 4),
        (f"position sign\n{PAIR}position sign\n{LATER_PAIR}", 4),
        (f"# position sign\n{PAIR}# position sign\n0.7 1\n", 5),
        (f"position sign\n{PAIR}# t = 0.1\n0.7 1\n", 5),
        (f"position sign\n{PAIR}% Frame 2\n0.7 1\n", 5),
        (f"position sign\n{PAIR}# relaxed\n{LATER_PAIR}", 5),
        (f"position sign\n{PAIR}\n\n{LATER_PAIR}", 6),
        (f"position sign\n{PAIR}\n{LATER_PAIR}".replace("\n", "\r\r\n"), 9),
        ("position sign\n0.1 1 # t=0\n0.2 1 # t=1", 3),
        (f"x kappa\n{GRID}\n{OTHER_GRID}", 6),
        (f"# x kappa\n{GRID}# x kappa\n{GRID}", 6),
    ],
)
def test_several_snapshots_are_refused(read, content, row):
    with pytest.raises(disloc.DislocError, match=f"row {row}: .*one snapshot"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"run,position,sign\n{FRAMES}", "row 4: run = 1"),
        (",position,sign\n0,0.1,1\n1,0.6,-1\n0,0.2,1\n1,0.5,-1", "row 4: the index 0"),
        (f"position sign\n{PAIR}0.3 1\n\n{LATER_PAIR}", "row 6: .* same positions"),
        (f"position sign\n{PAIR}\n0.7 1\n0.8 -1", "row 5: .* same signs"),
        ("# position sign\n0.1 1\n# position sign\n0.6 -1", "row 4: .* may start another"),
        (f"x kappa\n{GRID}{OTHER_GRID}", "row 5: x starts a second time"),
        ("x,kappa\n0.5,2\n0,0\n0.5,2", "row 4: it repeats row 2"),
        ("x,kappa\n-0.5,1\n0,0\n0.5,3", "row 4: .* mean is used"),
        ("position,sign\nlost,track\n0.1,1", "row 2: .* skipped as a row of units"),
    ],
)
def test_what_may_merge_or_drop_rows_is_warned_of(read, content, message):
    with pytest.warns(disloc.DislocWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "position sign\n# positive\n0.1 1\n0.7 1\n\n# negative\n0.3 -1\n0.9 -1",
        "position sign\n0.1 1\n0.3 -1\n\n# don't move these 2\n0.7 -1\n0.9 1\n# ends at t = 1",
        "id position sign\n1 0.1 1\n2 0.7 1\n1 0.3 -1\n2 0.9 -1",
        "position sign birth_time n\n0.1 1 0 1\n0.7 1 1 2\n0.3 -1 2 3\n0.9 -1 3 4",
        "4,2828\nposition,sign\nnm,NA\n0.1,1\n0.7,1\n0.3,-1\n0.9,-1",
    ],
)
def test_one_state_may_be_grouped_numbered_and_described(read, content):
    assert read(content).configuration(4, 10).sites.tolist() in ([1, 7, 3, 9], [1, 9, 3, 7])


@pytest.mark.parametrize("row", ["NA,NA", "null,null", "None,-", "N/A,", "<NA>,<NA>", "[NA],[NA]", "lost,+"])
def test_a_missing_first_row_is_not_taken_for_units(read, row):
    with pytest.raises(disloc.DislocError, match="row 2: position is"):
        read(f"position,sign\n{row}\n0.1,1\n0.6,-1")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(disloc.DislocError, match="is a folder"):
        initial_data(tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(disloc.DislocError, match="bytes, past the limit"):
        initial_data(tmp_path / "huge.csv")


def test_rows_are_counted_before_they_are_parsed(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_N", 3)
    assert read("position,sign\n" + "0.5,1\n\n# fine\n" * 3).n == 3
    with pytest.raises(disloc.DislocError, match="limit of 3 rows"):
        read("position,sign\n" + "bad,bad\n" * 4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_comes_back_whatever_its_encoding(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes("# Müller\r\nn = 2\rseed = 1\n".encode(encoding))
    assert read_text(tmp_path / "study.toml") == "# Müller\nn = 2\nseed = 1\n"


def test_a_guessed_code_page_is_stated_where_it_matters(tmp_path):
    (tmp_path / "study.toml").write_bytes('n = 2\ninitial = "Müller.csv"'.encode("cp1252"))
    with pytest.warns(disloc.DislocWarning, match="Windows-1252.* line 2 .*Müller"):
        assert "Müller" in read_text(tmp_path / "study.toml")


@pytest.mark.parametrize(
    "text",
    [
        "x,rho_plus,rho_minus\n0,0,0.25\n0.5,1.5,0.25",
        "x,kappa\n0,0\n0.5,-2",
        "position,sign\n0.1,1\n0.1,-1\n0.3,1\n0.8,1",
    ],
    ids=["overlapping and not neutral", "single-signed", "dislocations"],
)
def test_a_study_starts_particles_and_pdes_alike(tmp_path, text):
    (tmp_path / "data.csv").write_text(text)
    schemes = ["conservation", "annihilation"]
    study = {"rules": "annihilation", "alpha_eps": 3, "alpha_beta": 1, "samples": 2, "seed": 0, "cells": 64}
    result = disloc.compare(initial=tmp_path / "data.csv", schemes=schemes, n=4, t=[0, 0.01], **study)
    assert result.failures.empty
    assert len(result.samples) == 8
    # Placing mass 1/n at its median moves it by less than 1/(2n) on average.
    assert (result.samples.query("t == 0").distance < 1 / 8).all()
