import inspect
import socket

import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import main
from disloc.study import studyfile
from disloc.study.studyfile import read_study

STUDY = """\
# Größe: a comment beyond ASCII
rules = ["annihilation", "no-collision"]
n = [10, 20]
samples = 4
cells = 32
t = 0.02
"""
BROKEN = """
import disloc

class Broken(disloc.CollisionRule):
    name = "[bold]\\x1b[31mbroken"

    def resolve(self, collision):
        raise ZeroDivisionError("on purpose")
"""


@pytest.fixture
def run(tmp_path, monkeypatch, fresh_registry):
    """`disloc run` on a study file with this text."""
    monkeypatch.chdir(tmp_path)

    def invoke(text, *options):
        (tmp_path / "study.toml").write_text(text, "utf-8")
        return CliRunner().invoke(main, ["run", "study.toml", *options], catch_exceptions=False)

    return invoke


def test_the_command_does_what_compare_does(run, study, assert_same):
    outcome = run(STUDY, "--out", "out", "--max-time", "1.5h")
    assert outcome.exit_code == 0 and "Complete: 16 samples" in outcome.output
    assert_same(disloc.load("out"), study())
    assert pd.read_csv("out/summary.csv").w.tolist() == pytest.approx(study().summary.w.tolist())


def test_a_study_in_the_plane(run, study, assert_same):
    text = STUDY.replace("32", "[16, 16]") + 'kernel = "edge"\nmobility = [1, 0]\nstress = [0.5, 0]\n'
    assert "27 × 27" in run(text, "--dry-run").output
    assert run(text, "--out", "out").exit_code == 0
    assert_same(disloc.load("out"), study(cells=16, kernel="edge", mobility=(1, 0), stress=(0.5, 0)))
    assert "on the ring" in run(text, "--dry-run", "--initial", "paper").output
    assert "mobility must be" in run(STUDY + "mobility = [1]", "--dry-run").output


def test_the_keys_are_the_arguments_of_compare():
    arguments = set(inspect.signature(disloc.compare).parameters)
    assert set(studyfile._Study.model_fields) ^ arguments == {"version", "executor"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "clean.toml").write_bytes(STUDY.encode())
    (tmp_path / "saved.toml").write_bytes(STUDY.replace("\n", line_end).encode(encoding))
    assert read_study(tmp_path / "saved.toml") == read_study(tmp_path / "clean.toml") != {}


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "start.csv").write_text("position,sign\n0.1,1\n0.2,1\n0.7,-1\n")
    (tmp_path / "study.toml").write_text(
        'rules = "annihilation"\ninitial = "start.csv"\nstore = "out"\ncells = 32'
    )
    assert disloc.compare(**read_study(tmp_path / "study.toml")).points.n.tolist() == [3]
    assert (tmp_path / "out" / "study.json").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("alpha_bta = 1", "unknown key 'alpha_bta'. Did you mean 'alpha_beta'?"),
        ("SEED = 1", "Did you mean 'seed'?"),
        ("zzz = 1", "Known keys: "),
        ('alpha_eps = "1.5"', "alpha_eps must be a number or a list of numbers, not '1.5'"),
        ("seed = true", "seed must be a whole number"),
        ("seed = 1.5", "seed must be a whole number"),
        ('stress = "sin(x)"', "a function needs a script"),
        ('plugins = ["evil.py"]', "never runs code"),
        ('kernel = "os.system:command=1"', "Unknown kernel 'os.system'"),
        ('metrics = { name = "sobolev", z = 1 }', "'z'"),
        ('initial = "absent.csv"', "absent.csv"),
        ("version = 2", "newer disloc"),
        ("alpha_eps = 1,5", "decimals with a point"),
        ("kernel = “tan”", "straight quotes"),
        ("kernel = tan", "names in quotes"),
        (r'initial = "C:\Users\me.csv"', "single quotes"),
        ("n = 3", "line 7"),
        ("points = [1]", "points must be a list of tables"),
        ("[[points]]\n[[points]]\ncuopling = 1", "'cuopling' in entry 2 of points. Did you mean 'coupling'?"),
        ("[[points]]\nseed = 1", "move it above"),
        ("[[points]]\nsamples = { many = 1 }", "samples in entry 1 of points must be"),
        ("[[points]]\nn = 11", "even n"),
        pytest.param("#" * 2**20, "past the limit", id="huge"),
        pytest.param("seed = " + "[" * 5000, "not valid TOML", id="nested"),
    ],
)
def test_a_wrong_key_or_value_is_named_with_its_file(run, tmp_path, line, message):
    outcome = run(STUDY + line + "\n", "--out", "out")
    assert outcome.exit_code == 1
    assert outcome.output.startswith("Error: study.toml") and message in outcome.output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options", [[], ["--out", "out", "--max-time", "soon"], ["--dry-run", "--max-time", "-1"]]
)
def test_wrong_options(run, options):
    assert run(STUDY, *options).exit_code == 2


def test_a_dry_run_prints_the_cost_of_what_is_missing_and_writes_nothing(run, tmp_path):
    hops = sum(2 * 4 * disloc.Model.scaled(n, 1.5, 0.8).expected_hops(0.02) for n in (10, 20))
    output = run(STUDY, "--dry-run", "--out", "out").output
    assert f"Points: 4, with about {hops:.2g} hops" in output and "Time: " in output and "Memory: " in output
    assert not (tmp_path / "out").exists()
    run(STUDY, "--out", "out")
    assert "about 0 hops" in run(STUDY, "--dry-run", "--out", "out").output


def test_a_failing_point_is_reported_in_the_exit_status(run, tmp_path):
    (tmp_path / "broken.py").write_text(BROKEN)
    text = STUDY.replace("no-collision", r"[bold]\u001b[31mbroken").replace("[10, 20]", "40")
    outcome = run(text, "--out", "out", "--plugin", "broken.py")
    assert outcome.exit_code == 1
    assert "Failed: [bold] [31mbroken at" in outcome.stderr and "in resolve" in outcome.stderr
    assert set(pd.read_csv("out/summary.csv").rule) == {"annihilation"}


def test_a_dry_run_of_an_endless_study_ends(run):
    assert (
        " years here "
        in run('rules = "no-collision"\nn = 100\nalpha_beta = -8\ncells = 4', "--dry-run").output
    )


def test_the_time_budget_is_no_failure(run):
    outcome = run(
        'rules = "no-collision"\nn = 100\nalpha_beta = -8\ncells = 4', "--out", "out", "--max-time", "0.2"
    )
    assert outcome.exit_code == 0 and "Partial: 0 of 50" in outcome.output and "resume" in outcome.output


def test_a_scheduler_that_does_not_answer_is_named(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("disloc.cli.run._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        outcome = run(STUDY, "--out", "out", "--scheduler", address)
    assert outcome.exit_code == 1 and f"No Dask scheduler answers at {address}" in outcome.output
