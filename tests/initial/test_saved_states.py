"""Going on from the files that `--out` writes."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import main
from disloc.initial import initial_data

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

FORMATS = Path(__file__).parent / "formats"
OLD_RUN = FORMATS / "simulate-v0.csv"
STICKY = "--rule probabilistic:p=0.05 --lattice-size 12 --beta 4 --stress 1 --seed 3"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def state_in(path):
    data = initial_data(path)
    return data.configuration(data.n, data.lattice_size)


def edit(path, change):
    change(pd.read_csv(path)).to_csv("edited.csv", index=False)
    return "edited.csv"


def test_legs_through_files_equal_legs_in_memory(extras):
    model = disloc.Model(30, 12, 4, "probabilistic:p=0.05", stress=1.0)
    state = start = "paper"
    for leg, t in enumerate([0.1, 0, 0.07]):
        command(f"simulate {STICKY} --initial {start} --t {t} --out {leg}.csv" + " --n 30" * (leg == 0))
        state, start = disloc.simulate(model, state, t, seed=3).final, f"{leg}.csv"
        assert (state_in(start), state_in(start).time) == (state, state.time)
    assert 0 < len(state) < 30
    assert set(state.sites[state.signs > 0]) & set(state.sites[state.signs < 0])


def test_a_saved_run_enters_solve_and_compare_as_the_state_does():
    command("simulate --n 20 --seed 1 --out run.csv")
    state = disloc.simulate(disloc.Model.scaled(20, 1.5, 0.8), seed=1).final
    ours, theirs = (disloc.solve("conservation", start, 0.01, 32).final for start in ("run.csv", state))
    np.testing.assert_array_equal([ours.plus, ours.minus], [theirs.plus, theirs.minus])
    assert (ours.mass, ours.time) == pytest.approx((len(state) / 20, 0.05))
    study = {"rules": "annihilation", "alpha_eps": 1.5, "alpha_beta": 0.8, "samples": 2, "cells": 32}
    ours, theirs = (disloc.compare(initial=start, t=0.01, **study).samples for start in ("run.csv", state))
    pd.testing.assert_frame_equal(ours, theirs)


def test_a_saved_solution_keeps_its_mass_clock_and_cells():
    command("solve --cells 30 --out a.csv")
    command("solve --initial a.csv --t 0.01 --out b.csv")
    right = disloc.solve("annihilation", disloc.solve("annihilation", cells=30).final, 0.01, 30).final
    got = disloc.solve("annihilation", "b.csv", 0, 30).final
    np.testing.assert_array_equal([got.plus, got.minus], [right.plus, right.minus])
    assert got.time == right.time == 0.05
    with pytest.warns(disloc.DislocWarning, match=r"a\.csv\) were rescaled"):
        assert initial_data("a.csv").densities(30).time == 0.04
    with pytest.raises(disloc.DislocError, match="no longer the midpoints"):
        initial_data(edit("a.csv", lambda table: table[:20]))


def test_nothing_left_is_a_state_too():
    command("simulate --n 2 --lattice-size 4 --t 1000 --seed 0 --out none.csv")
    assert pd.read_csv("none.csv").empty
    assert "n = 2 on 4 sites" in command("simulate --initial none.csv --t 1 --out still.csv")
    assert (len(state_in("still.csv")), state_in("still.csv").time) == (0, 1001)
    command("solve --initial none.csv --cells 8 --t 0 --out zero.csv")
    assert disloc.solve("annihilation", "zero.csv", 0, 8).final.mass == 0


def test_a_last_time_with_no_rows_is_not_overlooked():
    command("simulate --n 2 --lattice-size 4 --t 0,1000 --seed 0 --out run.csv")
    with pytest.raises(disloc.DislocError, match="none was left at t = 1000"):
        initial_data("run.csv")
    assert len(state_in(edit("run.csv", lambda table: table.drop(columns="empty_at")))) == 2


@pytest.mark.parametrize(
    ("first", "lost"),
    [
        (
            "simulate --n 8 --beta 3 --stress 2 --rule no-collision",
            "--beta 3.0 --stress 2.0 --rule no-collision",
        ),
        ("solve --cells 8 --scheme conservation", "--scheme conservation"),
        ("solve --cells 8 --order 3", "--order 3"),
        ("solve --cells 8 --initial discs --order 1", "--order 1"),
    ],
)
def test_settings_are_not_lost_in_silence(first, lost):
    warnings.simplefilter("always")
    command(f"{first} --t 0 --out a.csv")
    again = f"{first.split()[0]} --initial a.csv --t 0"
    assert f"made with {lost}, but" in CliRunner().invoke(main, again.split()).stderr
    for given in (lost, lost.replace("--beta 3.0", "--coupling 1")):
        assert (
            len(CliRunner().invoke(main, f"{again} {given}".split()).stderr.splitlines()) == 1
        )  # the forecast


def test_another_lattice_may_be_asked_for():
    saved = state_in(FORMATS / "simulate-v1.csv")
    finer = initial_data(FORMATS / "simulate-v1.csv").configuration(20, 178)
    assert (finer.sites.tolist(), finer.time) == ((2 * saved.sites).tolist(), 0.04)
    assert "on 400 sites" in command(f"simulate --initial {FORMATS / 'simulate-v1.csv'} --alpha-eps 2 --t 0")
    with pytest.warns(disloc.DislocWarning, match="were apart share a site"):
        assert initial_data(FORMATS / "simulate-v1.csv").configuration(20, 3).time is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(disloc_format=3), "format version 3.*Upgrade"),
        (lambda table: table.drop(columns="n"), "lost its column n"),
        (lambda table: table.assign(n=4), "n must be at least 10"),
        (lambda table: pd.concat([table, table.assign(clock=1)]), "one snapshot"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, message):
    with pytest.raises(disloc.DislocError, match=message):
        initial_data(edit(FORMATS / "simulate-v1.csv", change))


def test_a_wrong_n_is_refused_with_the_right_one():
    with pytest.raises(disloc.DislocError, match=r"10 survivors of 20 dislocations. Use n = 20"):
        disloc.simulate(disloc.Model(10, 89, 1), FORMATS / "simulate-v1.csv")


def test_rounding_and_sorting_change_nothing_but_edited_positions_count():
    path = FORMATS / "simulate-v1.csv"
    assert state_in(edit(path, lambda table: table.round(4).sort_values("site"))) == state_in(path)
    retitled = edit(path, lambda table: table.rename(columns=lambda title: title.replace("_", " ").title()))
    assert state_in(retitled) == state_in(path)
    with pytest.warns(disloc.DislocWarning, match="site and position disagree"):
        mirrored = state_in(edit(path, lambda table: table.assign(position=1 - table.position)))
    np.testing.assert_array_equal(mirrored.sites, -state_in(path).sites % 89)


def test_both_formats_hold_the_same_states():
    old, new = initial_data(OLD_RUN), state_in(FORMATS / "simulate-v1.csv")
    start = old.configuration(20, old.lattice_size)
    assert (start, start.time) == (new, 0.04)
    np.testing.assert_allclose(old.densities(8).mass, 0.5)
    for version in (0, 1):
        final = disloc.solve("annihilation", FORMATS / f"solve-v{version}.csv", 0, 8).final
        assert (final.mass, final.time) == pytest.approx((0.3903277, 0.04))


def test_stored_files_give_back_their_slip_load_and_obstacles():
    run, solution = FORMATS / "simulate-v2-loading.csv", FORMATS / "solve-v1-obstacles.csv"
    assert state_in(run).slip == tuple(pd.read_csv(run).loc[0, ["total_slip_x", "total_slip_y"]])
    assert initial_data(run).made_with["loading"] == "0:0,0.04:4,stiffness=50"
    state = disloc.solve("conservation", solution, 0, 8).final
    assert (state.slip, state.locked[0].mean()) == pytest.approx((pd.read_csv(solution).total_slip[0], 0.25))


def test_an_unknown_n_is_guessed_aloud():
    Path("old.csv").write_text(re.sub(r".*,19,.*\n|.*,0,0,.*\n", "", OLD_RUN.read_text()))
    with pytest.warns(disloc.DislocWarning, match=r"n = 20 to 30.* n = 20 is a guess.*--initial FILE"):
        disloc.solve("annihilation", "old.csv", 0, 8)
    assert "n = 24 on 89 sites" in command("simulate --initial old.csv --n 24 --t 0 --out new.csv")
    assert state_in("new.csv").n == 24
    with pytest.raises(disloc.DislocError, match="n = 20 to 30"):
        initial_data("old.csv").check(32)
    with pytest.warns(disloc.DislocWarning, match="8 survivors now have mass 1/8"):
        initial_data("old.csv").check(8)


def test_the_ids_may_leave_no_doubt_of_n():
    command("simulate --n 12 --rule no-collision --seed 1 --out run.csv")
    assert state_in(edit("run.csv", lambda table: table.iloc[:, :6])) == state_in("run.csv")


@pytest.mark.parametrize(
    "rows", ["x,sign,locked\n.51,1,1\n.3,1,0\n.7,-1,0", "x,y,sign,locked\n.5,.4,1,1\n.4,.3,-1,0"]
)
def test_a_saved_solution_keeps_its_obstacles(rows):
    Path("start.csv").write_text(rows)
    command("solve --scheme conservation --initial start.csv --cells 8 --t 0,0.01 --out first.csv")
    first = disloc.solve("conservation", "start.csv", 0.01, 8).final
    for cells in 8, 11:
        read, kept = (
            disloc.solve("conservation", at, 0.01, cells)[0] for at in ("first.csv:snapshot=-1", first)
        )
        assert np.any(read.locked)
        np.testing.assert_array_equal([read.kappa, *read.locked], [kept.kappa, *kept.locked])
    for change, message in (
        (lambda table: table.drop(columns="locked_sites"), "has lost its column locked_sites"),
        (lambda table: table.assign(rho_plus=0, kappa=-table["rho_minus"]), "less than its locked part"),
    ):
        with pytest.raises(disloc.DislocError, match=message):
            disloc.solve("conservation", edit("first.csv", change) + ":snapshot=-1", 0, 8)


def test_a_lost_coupling_is_named_if_there_are_obstacles():
    Path("start.csv").write_text("x,sign,locked\n.5,1,1\n.3,1,0")
    command("solve --initial start.csv --cells 8 --t 0 --beta 1 --out first.csv")
    command("solve --initial first.csv --t 0 --beta 1")
    with pytest.raises(disloc.DislocWarning, match=r"made with --coupling 0\.5"):
        command("solve --initial first.csv --t 0")
