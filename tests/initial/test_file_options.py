"""Tables as other programs write them, and the options that say how to read them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from users_tables import DENSITIES, FORMS, PAIRS, X, advised, bare, clean, named, state, written

import disloc
from disloc.initial import initial_data
from disloc.study.studyfile import read_study

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
def test_a_file_with_no_header_takes_names(table, sep, name):
    np.savetxt(name, table, delimiter=sep)
    assert state(named(name, table)) == clean(table)
    assert state(advised(f"{named(name, table)},snapshot=1")) == clean(table)


@pytest.mark.parametrize("header", ["x kappa sign", "position x sign", "# position sign"])
def test_names_overrule_a_header_that_does_not_fit(header):
    name = written(f"{header}\n{bare(PAIRS.assign(a=7)[['position', 'a', 'sign']])}")
    assert state(named(name, ["position", "_", "sign"])) == clean(PAIRS)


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
        ("format=lamps", "Did you mean 'lammps'"),
        ("format=lammps", "no frame with rows"),
        ("format=xyz", "no frame with rows"),
        ("format=numpy", "damaged NumPy file"),
        ("length=0", "length must be positive"),
        ("length=2,length=3", "twice"),
        ("wrap=maybe", "true or false"),
        ("snapshot=0.04", "whole number"),
        ("snapshot=1", "no snapshot 1: it holds 1"),
        ("columns=a,b", "missing or misnamed"),
        ("columns=t,x,sign", "no row of numbers fits"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(f"{written(PAIRS.to_csv(index=False))}:{options}")


@pytest.mark.parametrize(
    "initial", ['"d.txt:columns=position,sign"', '{ file = "d.txt", columns = ["position", "sign"] }']
)
def test_a_study_file_takes_options_and_paths_from_its_folder(initial):
    Path("study").mkdir()
    written(bare(PAIRS), "study/d.txt")
    assert state(read_study(written(f"initial = {initial}", "study/s.toml"))["initial"]) == clean(PAIRS)
    advice = advised(
        read_study(written('initial = "d.txt:columns=x,sign,snapshot=1"', "study/s.toml"))["initial"]
    )
    assert state(read_study(written(f"initial = '{advice}'", "study/s.toml"))["initial"]) == clean(PAIRS)
