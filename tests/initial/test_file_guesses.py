"""No guess at what a column means is made in silence."""

import numpy as np
import pandas as pd
import pytest
from users_tables import DENSITIES, PAIRS, X, bare, clean, named, state, written

import disloc

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
    assert state(named(written(bare(typed)), ["position", "sign", "_"])) == clean(TWENTY)
    planes = written(bare(TWENTY.assign(y=[0] * 3 + [5] * 8 + [7] * 9)))
    assert state(f"{planes}:columns=position,sign,_,snapshot=0") == clean(TWENTY)
    with pytest.raises(disloc.DislocError, match="skip that column with _"):
        state(f"{planes}:columns=position,sign,t")
    with pytest.warns(disloc.DislocWarning, match="differ in net charge"):
        state(f"{planes}:columns=position,sign,t,snapshot=-1")


@pytest.mark.parametrize("table", [TWENTY, DENSITIES, pd.DataFrame({"x": X, "kappa": [1.5, 0.5, -1, -1]})])
def test_pandas_numbers_for_columns_are_no_data(table):
    unnamed = pd.DataFrame(table.to_numpy())
    assert state(named(written(unnamed.to_csv(index=False)), table)) == clean(table)
    for text in (unnamed.to_csv(), unnamed.to_csv(sep=" "), unnamed.to_string()):
        assert state(named(written(text), ["_", *table])) == clean(table)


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


def test_columns_of_densities_may_be_named():
    table = DENSITIES.eval("kappa = rho_plus - rho_minus")
    assert state(named(written(bare(table)), table)) == clean(DENSITIES)
    np.save("pair.npy", [table.rho_plus, table.rho_minus])
    np.save("kappa.npy", table.kappa)
    assert state(named("pair.npy", ["rho_plus", "rho_minus"])) == clean(DENSITIES)
    assert state(named("kappa.npy", ["kappa"])) == clean(DENSITIES)
