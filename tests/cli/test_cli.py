"""The command group, and the commands simulate, solve and plugins."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import COMMANDS, main

PLUGINS = Path(__file__).parents[2] / "plugins"
RAISING = """
import disloc

class Raising(disloc.CollisionRule):
    "[bold]Never[/bold] answers."
    def __init__(self, p: float, shape=print):
        self.p = p
    def resolve(self, collision):
        return {}["the missing key"]
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)


def invoke(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)


def succeed(line, *more):
    result = invoke(line, *more)
    assert result.exit_code == 0, result.output
    return result.stdout


def read(path):
    return pd.read_csv(path, dtype=str).replace({"True": "1", "False": "0"}).map(float)


def test_it_runs_as_a_module():
    printed = subprocess.check_output([sys.executable, "-m", "disloc", "--version"], text=True)
    assert printed.strip() == f"disloc, version {disloc.__version__}"


def test_greek_letters_do_not_break_a_legacy_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert b"wasserstein2" in subprocess.check_output([sys.executable, "-m", "disloc", "plugins"])


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_and_option_has_help(name):
    assert name in succeed("--help")
    assert "Usage:" in succeed(f"{name} --help")
    command = main.get_command(None, name)
    assert all(option.help for option in command.params if option.param_type_name == "option")


def test_simulate_writes_what_the_library_gives():
    succeed("simulate --n 20 --t 0,0.01 --t 0.04 --seed 7 --stress 2 --out new/run.csv --history history.csv")
    run = disloc.simulate(disloc.Model.scaled(20, 1.5, 0.8, stress=2.0), t=[0, 0.01, 0.04], seed=7)
    for (t, rows), time, state in zip(read("new/run.csv").groupby("t"), run.times, run, strict=True):
        assert t == time
        np.testing.assert_array_equal(
            rows[["id", "position", "sign"]].T, [state.ids, state.positions, state.signs]
        )
    np.testing.assert_array_equal(read("history.csv").T, [run.times, run.survivors, run.slip])


def test_the_printed_seed_repeats_the_run():
    printed = succeed("simulate --n 20")
    assert succeed("simulate --n 20 --seed", re.search(r"Seed (\d+)", printed)[1]) == printed


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--lattice-size 50 --beta 3", "50 sites, beta = 3\n"),
        ("--alpha-eps 2 --coupling 0.5", "256 sites, beta = 8\n"),
        ("--lattice-size 50 --alpha-beta 0.5", "50 sites, beta = 4\n"),
    ],
)
def test_the_scales_may_be_given_in_either_way(options, expected):
    assert expected in succeed(f"simulate --n 16 --t 0 {options}")


def test_solve_writes_what_the_library_gives():
    succeed("solve --scheme conservation --initial blocks --cells 64 --stress 1 --out pde.csv")
    final = disloc.solve("conservation", "blocks", cells=64, stress=1.0).final
    table = read("pde.csv")[["x", "rho_plus", "rho_minus"]]
    np.testing.assert_array_equal(table.T, [final.midpoints, final.plus, final.minus])


def test_an_output_is_valid_initial_data():
    succeed("simulate --n 12 --rule no-collision --seed 1 --out first.csv")
    assert "n = 12" in succeed("simulate --initial first.csv --rule no-collision --t 0 --out second.csv")
    first, second = (
        sorted(read(name)[["site", "sign"]].values.tolist()) for name in ("first.csv", "second.csv")
    )
    assert first == second
    succeed("solve --scheme conservation --cells 32 --out first.csv")
    succeed("solve --scheme conservation --cells 32 --initial first.csv --t 0 --out second.csv")
    np.testing.assert_allclose(read("first.csv")["kappa"], read("second.csv")["kappa"], atol=1e-12)


def test_total_annihilation_is_written_and_drawn():
    succeed("simulate --n 2 --lattice-size 4 --t 1000 --seed 0 --out run.csv --plot a.png --paths b.svg")
    assert read("run.csv").empty
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in Path("b.svg").read_text()


def test_a_plugin_takes_parameters():
    line = "--kernel regularised:core=0.05 --plugin"
    assert "probabilistic(p=0.5)" in succeed(f"simulate -n 8 --rule probabilistic:p=0.5 {line}", PLUGINS)
    assert "thermal" in succeed(f"solve --scheme thermal --beta 9 --cells 32 --plot a.pdf {line}", PLUGINS)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --n 21", "n = 20"),
        ("simulate --n 0", "n must be at least 1"),
        ("simulate --n 10000000000", "limit"),
        ("simulate --beta nan", "beta"),
        ("simulate --beta 1e12", "beta"),
        ("simulate --beta 1 --coupling 1", "--coupling and --beta"),
        ("simulate --t -1", "negative"),
        ("simulate --t soon", "not a time"),
        ("simulate --seed -1", "seed"),
        ("simulate --rule nothing", "annihilation, no-collision"),
        ("simulate --initial missing.csv", "missing.csv"),
        ("simulate --plugin missing.py", "missing.py"),
        ("simulate --out run.png", r"\.csv"),
        ("simulate --plot a.png --paths a.png", "two outputs"),
        ("solve --scheme nothing", "annihilation, conservation"),
        ("solve --stress inf", "stress"),
        ("solve --initial mine.csv --out mine.csv", "holds the initial data"),
        ("solve --out mine.csv/below.csv", "Cannot write"),
    ],
)
def test_bad_input_gets_one_message(line, message):
    Path("mine.csv").write_text("position,sign\n0.5,1\n")
    result = invoke(line)
    assert result.exit_code != 0
    assert re.search(message, result.stderr)
    assert result.stderr.count("Error:") == 1
    assert "Traceback" not in result.output
    assert Path("mine.csv").read_text() == "position,sign\n0.5,1\n"


def test_a_plugin_s_exception_shows_its_name_and_traceback():
    Path("raising.py").write_text(RAISING)
    result = invoke("simulate --n 20 --seed 0 --plugin raising.py --rule Raising:p=1")
    assert result.exit_code == 1
    assert re.search(
        r'Traceback.*raising.py", line 9, in resolve.*Error: The rule Raising', result.stderr, re.S
    )


def test_ctrl_c_ends_with_the_shell_s_status(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("disloc.continuum.solver.Solver.solve", interrupted)
    assert invoke("solve").exit_code == 130


def test_plugins_lists_as_a_table_and_as_json():
    Path("raising.py").write_text(RAISING)
    Path("broken.py").write_text("import no_such_module")
    row = r"rule +Raising +1,2 +p \(required\), shape=print\S* +\S+raising.py +"
    row += r"\[bold\]Never\[/bold\] answers.\n"
    assert re.search(row, succeed("plugins --plugin raising.py"))
    result = invoke("plugins --json --plugin .")
    assert re.fullmatch(r"Warning: Skipped the plugin .*broken.py.*\n", result.stderr)
    listed = {(entry["kind"], entry["name"]): entry for entry in json.loads(result.stdout)}
    assert listed["rule", "Raising"]["required"] == ["p"]
    assert listed["metric", "sobolev"]["parameters"]["s"] == 1
    assert listed["kernel", "tan"]["origin"] == "built-in"
    assert all(entry["summary"] for entry in listed.values())
