"""Files that would take too much time or memory are refused."""

import pytest
from users_tables import written

import disloc
from disloc.base import limits
from disloc.initial import initial_data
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
