"""Initial data in .npy and .npz files."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from users_tables import DENSITIES, PAIRS, RUN, X, advised, clean, named, state

import disloc
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
        assert state(named(name, table)) == clean(table)


def test_numpy_files_of_several_snapshots():
    np.savez("run.npz", t=[0, 1], positions=[X / 2, X], signs=PAIRS.sign)
    np.save("run.npy", [RUN[1], PAIRS])
    assert state(advised("run.npz")) == state(advised(named("run.npy", PAIRS))) == clean(PAIRS)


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


def test_an_archive_tells_of_a_grid_that_it_ignores():
    np.savez("data.npz", grid=X**2, rho_plus=DENSITIES.rho_plus, rho_minus=DENSITIES.rho_minus)
    with pytest.warns(disloc.DislocWarning, match="'grid' is ignored"):
        state("data.npz")
    with pytest.raises(disloc.DislocWarning):  # as an error it is no sign of a damaged file
        state("data.npz")
