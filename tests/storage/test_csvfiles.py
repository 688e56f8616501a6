import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import disloc
from disloc.storage.csvfiles import read_csv, write_csv


@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize("label", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "a;=1+1", "1e5", "1-2"])
def test_no_cell_is_a_formula_or_a_date(label, delimiter, tmp_path):
    write_csv(pd.DataFrame({"rule": [label]}), tmp_path / "table.csv")
    _, cells = csv.reader((tmp_path / "table.csv").read_text().splitlines(), delimiter=delimiter)
    assert not any(cell.lstrip()[0] in "=+-@1" for cell in cells)


def test_ordinary_labels_and_negative_numbers_are_left_alone(tmp_path):
    write_csv(pd.DataFrame({"rule": ["2nd-order(p=0.1)"], "rate": [-0.5]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == b"rule,rate\n2nd-order(p=0.1),-0.5\n"


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.text("=+-@'\";,\t\n 1.aeγ", min_size=1), st.floats(-1e300, 1e300))
@example("NA", np.nan)
@example("None", -np.inf)
def test_a_table_reads_back_as_it_was(tmp_path_factory, label, number):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    table = pd.DataFrame({"rule": [label], "w": [number], "n": [3]})
    write_csv(table, path)
    pd.testing.assert_frame_equal(read_csv(path), table, rtol=1e-14)


def test_a_failed_write_is_named_and_leaves_nothing(tmp_path):
    (tmp_path / "table.csv").mkdir()
    with pytest.raises(disloc.DislocError, match=r"Cannot write .*table\.csv"):
        write_csv(pd.DataFrame({"n": [1]}), tmp_path / "table.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
