"""Files that would take too much time or memory are refused."""

import pandas as pd
import pytest
from users_tables import written

import disloc
from disloc.base import limits
from disloc.initial import initial_data
from disloc.initial.files import saved
from disloc.storage.csvfiles import write_csv
from disloc.study.studyfile import read_study

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def run_in(ndim):
    model = disloc.Model.scaled(30, coupling=1, rule="no-collision", ndim=ndim)
    return disloc.simulate(model, t=[0, 0.01 / 3, 0.01], seed=1)


def solution_in(ndim):
    return disloc.solve("conservation", ["paper", "discs"][ndim - 1], [0, 0.01 / 3, 0.1], 15)


@pytest.mark.filterwarnings("error::disloc.DislocWarning")
@pytest.mark.parametrize("make", [run_in, solution_in])
@pytest.mark.parametrize(("ndim", "objection"), [(1, disloc.DislocWarning), (2, disloc.DislocError)])
def test_a_table_that_could_not_be_read_back_is_foreseen(make, ndim, objection, tmp_path, monkeypatch):
    result, settings = make(ndim), {"beta": 1 / 3, "kernel": "mine"}
    table = pd.DataFrame(saved.as_columns(result.times, list(result), settings))
    write_csv(table, tmp_path / "out.csv")
    size = (tmp_path / "out.csv").stat().st_size
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2 * size)
    saved.require_room(result.times, result[0], settings)
    for name, limit in ("MAX_FILE_BYTES", size - 1), ("MAX_CELLS", len(table) - 1):
        with (
            monkeypatch.context() as patch,
            pytest.raises(objection, match=r"at most [12] of the times in --t"),
        ):
            patch.setattr(limits, name, limit)
            saved.require_room(result.times, result[0], settings)
