"""The commands in the plane, and going on from the files that they write there."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import main
from disloc.continuum import solver
from disloc.initial import initial_data
from disloc.particles import sampler

FORMATS = Path(__file__).parents[1] / "initial" / "formats"
GLIDE = "--kernel edge --mobility 1,0.25 --stress -2,0.5"
FORCES = {"kernel": "edge", "mobility": (1, 0.25), "stress": (-2, 0.5)}
PLUGINS = """
import disloc

class Flat(disloc.CollisionRule):
    dimensions = (2,)
    def resolve(self, collision):
        return disloc.Outcome.PASS

class Sided(Flat):
    dimensions = None
    needs = ("direction",)

class Untold(disloc.PDEScheme):
    def fluxes(self, flow, dt):
        return flow.upwind()
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGINS)


def invoke(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def succeed(line):
    result = invoke(line)
    assert result.exit_code == 0, result.output
    return result.stdout


def read(path):
    return pd.read_csv(path, dtype=str).replace({"True": "1", "False": "0"}).map(float)


def state_in(path):
    data = initial_data(path)
    return data.configuration(data.n, data.lattice_size)


@pytest.mark.parametrize(
    "option",
    [
        *("--initial discs", "--kernel screw", "--stress 0,0", "--mobility 1,1"),
        *("--lattice-size 27x27", "--lattice-size 27,27", "--lattice-size 27×27"),
    ],
)
def test_any_option_tells_the_dimension_and_the_defaults_follow(option):
    assert "27 × 27 sites" in succeed(f"simulate --n 20 --seed 1 --out run.csv {option}")
    final = disloc.simulate(disloc.Model.scaled(20, alpha_beta=0.8, ndim=2), seed=1).final
    assert (state_in("run.csv"), state_in("run.csv").time) == (final, 0.1)


def test_so_do_a_rule_the_cells_and_a_file():
    assert "× 27 sites" in succeed("simulate --n 20 --plugin mine.py --rule Flat")
    assert "8 × 8 cells" in succeed("solve --cells 8x8")
    Path("pair.txt").write_text("0.25 0.75 1\n-0.25 0.5 -1\n")
    assert "256 × 256 cells" in succeed("solve --initial pair.txt --t 0")


def test_legs_through_files_equal_legs_in_memory():
    model, state, start = (
        disloc.Model(30, (12, 12), 4, **FORCES),
        "discs",
        "discs --n 30 --lattice-size 12x12",
    )
    for leg, t in enumerate([0.05, 0, 0.07]):
        succeed(
            f"simulate {GLIDE} --beta 4 --seed 3 --initial {start} --t {t} --out {leg}.csv --history h.csv"
        )
        run = disloc.simulate(model, state, t, seed=3)
        state, start = run.final, f"{leg}.csv"
        assert (state_in(start), state_in(start).time) == (state, state.time)
    assert 0 < len(state) < 30
    np.testing.assert_array_equal(read("h.csv")[["slip", "slip_y"]], run.slip)


def test_a_saved_solution_keeps_its_mass_clock_and_cells():
    succeed(f"solve {GLIDE} --cells 12 --t 0,0.05 --out a.csv")
    printed = succeed(f"solve {GLIDE} --initial a.csv:snapshot=-1 --t 0.01 --out b.csv")
    first = disloc.solve("annihilation", t=[0, 0.05], cells=12, **FORCES).final
    right = disloc.solve("annihilation", first, 0.01, 12, **FORCES)
    got = disloc.solve("annihilation", "b.csv", 0, 12).final
    np.testing.assert_array_equal([got.plus, got.minus], [right.final.plus, right.final.minus])
    assert got.time == right.final.time and got.mass < 0.99
    assert re.search(rf"slip +slip_y\n.* {right.slip[0, 0]:.7g} +{right.slip[0, 1]:.7g}\n", printed)


def test_one_survivor_or_none_is_still_in_the_plane():
    succeed("simulate --n 2 --lattice-size 4x4 --stress 1,0 --t 1000 --seed 0 --out none.csv")
    assert state_in("none.csv").sites.shape == (0, 2)
    assert initial_data("none.csv").made_with["stress"] == (1, 0)
    Path("one.csv").write_text("x,y,sign\n0.5,0.5,1\n")
    succeed("simulate --initial one.csv --lattice-size 4x4 --out saved.csv")
    assert "n = 1 on 4 × 4 sites" in succeed("simulate --initial saved.csv")


@pytest.mark.parametrize("first", ["simulate --n 8", "solve --cells 8"])
def test_settings_are_not_lost_in_silence(first):
    succeed(f"{first} {GLIDE} --t 0 --out a.csv")
    again = f"{first.split()[0]} --initial a.csv --t 0"
    lost = re.search("made with (.*), but", invoke(again).stderr)[1]
    assert lost == "--stress -2.0,0.5 --mobility 1.0,0.25 --kernel edge"
    assert "Warning" not in invoke(f"{again} {lost}").stderr


def test_a_study_tells_of_lost_settings_too():
    succeed(f"simulate --n 8 {GLIDE} --t 0 --out a.csv")
    with pytest.warns(disloc.DislocWarning, match=r"stress = \(-2.0, 0.5\), mobility = \(1.0, 0.25\)"):
        disloc.compare("annihilation", "annihilation", initial="a.csv", samples=2, cells=16, t=0.001)


def test_the_stored_samples_of_format_2_open():
    run = state_in(FORMATS / "simulate-v2.csv")
    table = read(FORMATS / "simulate-v2.csv")
    assert (run.n, run.lattice_size, run.time) == (12, (16, 16), 0.1)
    np.testing.assert_array_equal(run.sites, table[["site_x", "site_y"]])
    final = disloc.solve("annihilation", FORMATS / "solve-v2.csv", 0, 4).final
    np.testing.assert_array_equal(final.plus.ravel(), read(FORMATS / "solve-v2.csv").rho_plus)
    assert final.time == 0.1


@pytest.mark.parametrize("line", ["simulate --n 4", "solve --cells 4"])
def test_no_saved_column_passes_for_the_x_of_the_ring(line):
    """Version 0.1.0 knows of no formats, and ignores the columns that it does not know."""
    succeed(f"{line} --initial discs --t 0 --out a.csv")
    assert {"x", "position"}.isdisjoint(read("a.csv")) and (read("a.csv").disloc_format == 2).all()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("simulate", lambda table: table.drop(columns="position_y"), "missing"),
        ("simulate", lambda table: table.drop(columns="site_y"), "lost its column site_y"),
        ("simulate", lambda table: table.assign(position_y=0), "site and position disagree"),
        ("simulate", lambda table: table.assign(lattice_size=10**7), "limit of 1,048,576"),
        ("simulate", lambda table: table.iloc[:, :-1], "lost its column disloc_format"),
        ("solve", lambda table: table[:12], "no longer the midpoints"),
    ],
)
def test_an_edited_state_is_noticed(name, change, message):
    change(read(FORMATS / f"{name}-v2.csv")).to_csv("edited.csv", index=False)
    assert message in invoke(f"{name} --initial edited.csv --t 0").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --initial discs --ndim 1", "in the plane.*ndim = 1 is on the ring"),
        ("simulate --initial paper --mobility 1,0", "in the plane.*on the ring"),
        ("simulate --initial discs --kernel tan", "on the ring.*in the plane"),
        ("simulate --initial discs --stress 1", "on the ring.*in the plane"),
        (f"simulate --initial {FORMATS}/simulate-v1.csv --kernel edge", "in the plane.*on the ring"),
        (f"solve --initial {FORMATS}/solve-v2.csv --kernel tan", "on the ring.*in the plane"),
        ("simulate --lattice-size 64x32", "square"),
        ("simulate --lattice-size 8x8x8", "512x512"),
        ("simulate --lattice-size 2000000x2000000", "limit of 1,048,576"),
        ("simulate --initial discs --n 200000", "limit of 100,000"),
        ("simulate --mobility 1", "two numbers"),
        ("simulate --mobility 0,0", "nor 0"),
        ("simulate --stress 1,", "1,0"),
        ("solve --initial discs --scheme relaxation --coupling 1", "on the ring.*in the plane"),
        ("solve --initial discs --cells 5120", "limit of 2,048"),
    ],
)
def test_bad_input_gets_one_message(line, message):
    result = invoke(line)
    assert result.exit_code != 0 and result.stderr.count("Error:") == 1
    assert re.search(message, result.stderr)


def test_plugins_shows_the_dimensions():
    listed = {
        entry["name"]: entry["dimensions"] for entry in json.loads(succeed("plugins --json --plugin mine.py"))
    }
    expected = {"tan": [1], "edge": [2], "relaxation": [1], "recombination": [1, 2], "no-collision": [1, 2]}
    assert listed.items() >= (expected | {"Flat": [2], "Sided": [1], "Untold": None}).items()


@pytest.mark.parametrize("line", ["solve --cells 16", "simulate --n 100"])
def test_an_out_file_that_could_not_be_read_back_is_refused_before_the_work(line, tmp_path, monkeypatch):
    monkeypatch.setattr("disloc.base.limits.MAX_FILE_BYTES", 5000)
    result = CliRunner().invoke(main, [*line.split(), "--initial", "discs", "--out", str(tmp_path / "o.csv")])
    assert result.exit_code and "Lower --" in result.stderr and " to t = " not in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --initial discs --cells 2048 --out big.csv", "--out would hold"),
        ("simulate --n 100000 --lattice-size 4096x4096 --out big.csv -t " + "0," * 50 + "1e-9", "would hold"),
        ("simulate --initial discs --n 2000000 --lattice-size 64x64", "limit of 100,000"),
    ],
    ids=["solve", "simulate", "n"],
)
def test_a_size_is_refused_before_the_set_up(line, message, monkeypatch):
    for owner, slow in (solver, "on_cells"), (solver, "velocity_tables"), (sampler.Sampler, "__init__"):
        monkeypatch.setattr(owner, slow, None)
    result = invoke(line)
    assert result.exit_code and message in result.stderr
