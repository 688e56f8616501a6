"""Forecasts and progress. A clock that counts a rule's calls stands in for the CPU's, so nothing is timed."""

import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import disloc
from disloc.cli import main
from disloc.execution.progress import duration, seconds_left
from disloc.initial import initial_data
from disloc.particles import forecast as forecasting
from disloc.particles.forecast import Forecast, forecast, forecast_beside_run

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


def test_a_forecast_leaves_set_up_out_of_the_pace_and_follows_annihilation(monkeypatch):
    def trial(sampler, end, seconds, patience=0.0):
        return forecasting._Trial(1e-9 * sampler.model.n**2, float(len(sampler.start)), False)

    monkeypatch.setattr(forecasting, "_trial", trial)
    monkeypatch.setattr(forecasting, "_timer", lambda seconds: lambda: False)
    ahead = forecast(*model_and_start(400, "annihilation"), "auto", 0.04, 1.0)
    mass = disloc.solve("annihilation", t=np.linspace(0, 0.04, 17), cells=256).survivors.mean()
    assert mass < 0.75 and ahead.seconds == pytest.approx(400 * 0.04 * mass, rel=0.15)
    assert ahead.share(0) == 0 and 0.5 < ahead.share(0.02) < ahead.share(0.04) == 1


def test_copies_of_a_stand_in_keep_its_dipoles_and_its_densities():
    sites = np.array([3, 3, 9, 10, 40, 50, 60, 70])
    small = disloc.Configuration(sites, [1, -1, 1, -1, 1, 1, -1, -1], 80)
    large = forecasting._enlarged(small, disloc.Model(80, 800, 1.0))
    gaps = np.abs(large.sites[large.signs > 0, None] - large.sites[large.signs < 0]).min(axis=1)
    assert (len(large), (gaps == 0).sum(), (gaps == 1).sum(), (large.sites < 400).sum()) == (80, 10, 10, 40)


@pytest.mark.parametrize("end", [0, 1e-12, 1e300])
@pytest.mark.parametrize("rule", ["annihilation", "no-collision"])
def test_any_length_of_run_has_a_forecast(rule, end):
    ahead = forecast(*model_and_start(100, rule), "auto", end, 0.05)
    assert 0 < ahead.seconds < np.inf and len(duration(ahead.seconds)) < 20


def test_trials_beside_a_run_do_not_call_a_rule_that_may_keep_a_log():
    class Logging(disloc.CollisionRule):
        needs = ("time",)

        def resolve(self, collision):
            raise SystemExit("called")

    assert forecast_beside_run(*model_and_start(100, Logging()), "auto", 0.04, 0.05) is None


def test_measured_seconds_take_over_from_a_forecast():
    ahead = Forecast(10.0, np.array([0, 1]), np.array([0, 1]))
    assert [ahead.corrected(done, 40 * done) for done in (0, 1 / 6, 0.5, 3)] == pytest.approx(
        [10, 25, 40, 40]
    )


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
        "execution.progress._LOG_SECONDS",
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


def test_a_study_of_random_starts_is_forecast_from_one_of_them(monkeypatch, tmp_path):
    """At their quantiles, equal densities put each dislocation on a site with its opposite."""
    paired = []

    def trial(sampler, end, seconds, patience=0.0):
        paired.append(len(np.unique(sampler.start.sites, axis=0)) == len(sampler.start) // 2)
        return forecasting._Trial(0.0, 1.0, True)

    monkeypatch.setattr(forecasting, "_trial", trial)
    (tmp_path / "even.csv").write_text("x,rho_plus,rho_minus\n0,0.5,0.5\n0.5,0.5,0.5\n")
    study = 'rules = "annihilation"\ninitial = "even.csv"\nn = 40\ncoupling = 1\ncells = 8\n'
    for placement in "quantiles", "random":
        (tmp_path / "study.toml").write_text(f'{study}placement = "{placement}"')
        paired.clear()
        assert invoke("run study.toml --dry-run").exit_code == 0
        assert set(paired) == {placement == "quantiles"}
