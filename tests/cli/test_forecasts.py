"""Forecasts and progress. No test depends on how long something takes."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.base.display import duration
from disloc.cli import main
from disloc.execution.progress import seconds_left
from disloc.initial import initial_data
from disloc.particles import forecast as forecasting
from disloc.particles import sampler
from disloc.particles.forecast import Trial, forecast

FAILING = """
import disloc

class Failing(disloc.PDEScheme):
    def __init__(self, interrupt: bool = False):
        self.interrupt = interrupt
    def fluxes(self, flow, h):
        if flow.time >= 0.02:
            raise KeyboardInterrupt if self.interrupt else ZeroDivisionError("late")
        return 0 * flow.plus, 0 * flow.minus
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch, fresh_registry):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "failing.py").write_text(FAILING)


def invoke(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def model_and_start(n, rule, alpha_beta=0.8):
    model = disloc.Model.scaled(n, 1.5, alpha_beta, rule=rule)
    return model, initial_data("paper").configuration(n, model.lattice_size)


def test_a_trial_leaves_the_set_up_out_of_the_pace(monkeypatch):
    clock = [0.0]

    def advance(should_stop, on_progress):
        clock[0] += 100
        for t in range(1, 1000):
            clock[0] += 2
            on_progress(t)
            if should_stop():
                return

    monkeypatch.setattr(
        forecasting, "time", SimpleNamespace(thread_time=lambda: clock[0], monotonic=lambda: clock[0])
    )
    assert forecasting.trial(advance, 999, allowance=19) == Trial(reached=11, seconds=122, pace=2)
    assert forecasting.trial(advance, 999, allowance=1e4) == Trial(reached=999, seconds=2098, pace=0)


def test_a_forecast_takes_its_hops_from_the_formula_and_reports_those_of_strong_forces(monkeypatch):
    monkeypatch.setattr(forecasting, "trial", lambda *_: Trial(reached=0.001, seconds=5.0, pace=1000.0))
    weak, strong = (
        forecast(*model_and_start(100, "no-collision", alpha_beta), "auto", 1.001, 1.0)
        for alpha_beta in (0.5, 1.5)
    )
    assert weak.hop_excess < 1.1 and strong.hop_excess > 3
    assert all(found.seconds == pytest.approx(5 + 1000 / found.hop_excess) for found in (weak, strong))
    Path("study.toml").write_text('rules = "no-collision"\nn = 100\nalpha_beta = 1.5\ncells = 8')
    said = invoke("run study.toml --dry-run").output
    assert "within a factor of 3" in said and "strong forces" in said


@pytest.mark.parametrize(("engine", "dearer_hops"), [("thinning", 1), ("direct", 4)])
def test_a_large_ring_is_timed_with_fewer_dislocations(engine, dearer_hops, monkeypatch):
    monkeypatch.setattr(forecasting, "_MOST_TIMED_ON_RING", 100)
    monkeypatch.setattr(forecasting, "trial", lambda _, end, __: Trial(end, 1.0, 0.0))
    # At one coupling and the same sites per dislocation, the hops go as n².
    assert forecast(*model_and_start(400, "annihilation"), engine, 0.04, 1.0).seconds == pytest.approx(
        16 * dearer_hops
    )


@pytest.mark.parametrize("end", [0, 1e-12, 1e300])
@pytest.mark.parametrize("rule", ["annihilation", "no-collision"])
def test_any_length_of_run_has_a_forecast(rule, end):
    ahead = forecast(*model_and_start(100, rule), "auto", end, 0.05)
    assert 0 < ahead.seconds < np.inf and len(duration(ahead.seconds)) < 20


@pytest.mark.parametrize(("samples", "expected"), [(1, 100), (8, 100), (80, 1000)])
def test_the_time_left_shares_samples_among_the_slots_before_any_task_has_ended(samples, expected):
    class Queue(SimpleNamespace):
        pace, curve, finished, seconds, longest_task = 1.0, "", 0, 0.0, 0.0

    queue = Queue(point=SimpleNamespace(samples=samples), seconds_left=lambda pace: 100.0 * samples)
    assert seconds_left([queue], elapsed=5.0, slots=8) == expected


@pytest.mark.parametrize(
    ("line", "plan"),
    [("simulate --n 20 --seed 1", "about 1.2e+03 hops."), ("solve --cells 32", "at least 45 steps.")],
)
def test_a_quick_command_says_one_line_on_stderr(line, plan):
    result = invoke(line)
    assert result.stderr.count("\n") == 1 and plan in result.stderr and plan not in result.stdout


@pytest.mark.parametrize("line", ["simulate --n 40 --seed 1 --t 0.01,0.02,0.04", "solve --cells 32"])
def test_a_long_command_shows_its_progress_and_gives_the_same_result(line, monkeypatch):
    quick = invoke(line)
    for name in (
        "cli.progress._QUIET_SECONDS",
        "cli.progress._MARK_SECONDS",
        "base.display._LOG_SECONDS",
    ):
        monkeypatch.setattr(f"disloc.{name}", 0)
    slow = invoke(line)
    assert slow.stdout == quick.stdout
    assert slow.stderr.count("This will take about") == 1 and " of 0.04, about " in slow.stderr


@pytest.mark.parametrize(("option", "status"), [("Failing", 1), ("Failing:interrupt=true", 130)])
def test_solve_writes_the_times_that_it_reached(option, status):
    result = invoke(
        f"solve --plugin failing.py --scheme {option} --cells 16 --t 0.01,0.02,0.03 --out out.csv"
    )
    assert result.exit_code == status and "Wrote out.csv" in result.stdout
    assert pd.read_csv("out.csv", comment="#").t.unique().tolist() == [0.01, 0.02]
    assert ("stopped at t = 0.02, with 2 of 3" in result.stderr) == (status == 1)


def test_the_error_of_a_solve_carries_the_time_and_the_partial_solution():
    exec(FAILING, names := {"__name__": __name__})
    scheme = names["Failing"]()
    with pytest.raises(disloc.DislocError, match=r"stopped at t = 0\.02") as caught:
        disloc.solve(scheme, t=[0.01, 0.02, 0.03], cells=16)
    partial, whole = caught.value.partial, disloc.solve(scheme, t=[0.01, 0.02], cells=16)
    assert (partial.times.tolist(), partial.steps) == ([0.01, 0.02], whole.steps)
    assert np.array_equal(partial.final.plus, whole.final.plus)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with pytest.raises(disloc.DislocError) as caught:
        disloc.solve(scheme, cells=16)
    assert caught.value.partial is None


def test_a_study_gives_the_time_of_a_failed_solve_and_quotes_its_folder(tmp_path):
    study = 'rules = "annihilation"\nschemes = ["annihilation", "Failing"]\nn = 10\nsamples = 2\ncells = 16'
    (tmp_path / "study.toml").write_text(study)
    result = invoke("run study.toml --plugin failing.py --out 'my $results'")
    assert "The solve stopped at t = 0.02" in result.stderr
    assert "disloc report 'my $results'" in result.stdout


def test_a_study_of_random_starts_is_forecast_from_one_of_them(monkeypatch):
    drawn, draw = [], sampler.drawn_start
    monkeypatch.setattr(sampler, "drawn_start", lambda *arguments: drawn.append(True) or draw(*arguments))
    for placement in "quantiles", "random":
        Path("study.toml").write_text(f'rules = "annihilation"\nn = 40\ncells = 8\nplacement = "{placement}"')
        assert invoke("run study.toml --dry-run").exit_code == 0
        assert bool(drawn) == (placement == "random")
