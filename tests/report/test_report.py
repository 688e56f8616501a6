"""The report of an ordinary study, and `disloc report`."""

import html
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.layout_engine import ConstrainedLayoutEngine

import disloc
from disloc.cli import main
from disloc.report import write_report
from disloc.storage.csvfiles import read_csv

LABEL = r"=<b>$\x$ & ../up"
SMALL = {"alpha_eps": 1.5, "alpha_beta": 0.8, "cells": 32, "schemes": "annihilation", "rules": "annihilation"}


class Awkward(disloc.CollisionRule):
    name = LABEL

    def resolve(self, collision):
        return disloc.Outcome.PASS


class Broken(disloc.CollisionRule):
    def resolve(self, collision):
        raise RuntimeError("<no luck>")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    disloc.compare(**SMALL, n=[8, 16], samples=3, store=folder)
    return folder


@pytest.fixture
def no_layout(monkeypatch):
    """Fitting the panels takes half the time of a figure."""
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


def test_every_kind_of_figure_with_an_awkward_label(tmp_path):
    study = SMALL | {
        "rules": Awkward(),
        "schemes": ["annihilation", "conservation"],
        "alpha_beta": [0.5, 0.8],
    }
    result = disloc.compare(**study, n=[6, 10], samples=2, t=[0.01, 0.02])
    page = write_report(result, tmp_path).read_text("utf-8")
    kinds = {"convergence-1", "phase-1", "densities", "history-1"}
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        f"{kind}.{suffix}" for kind in kinds for suffix in ("png", "pdf")
    }
    assert page.count("src=") == page.count('src="data:image/png') == len(kinds)
    assert html.escape(LABEL) in page
    assert "<b>" not in page
    assert "partial" not in page
    assert pd.read_csv(tmp_path / "samples.csv").rule[0] == f"'{LABEL}"
    assert list(read_csv(tmp_path / "summary.csv").w) == pytest.approx(list(result.summary.w))


def test_one_sample_at_distance_zero_shows_no_nan(tmp_path):
    result = disloc.compare(**SMALL, initial="uniform", placement="quantiles", n=2, samples=1)
    assert list(result.summary.w) == [0]
    page = write_report(result, tmp_path).read_text("utf-8")
    assert "one sample" in page
    assert ">nan" not in page


@pytest.mark.filterwarnings("ignore::disloc.DislocWarning")
def test_a_failure_is_shown_and_marks_the_report_partial(tmp_path, no_layout):
    result = disloc.compare(**SMALL | {"rules": ["annihilation", Broken()]}, n=12, samples=2)
    page = write_report(result, tmp_path).read_text("utf-8")
    assert "These results are partial" in page
    assert "&lt;no luck&gt;" in page


def test_a_new_metric_and_scheme_need_no_sampling(stored, tmp_path, monkeypatch, no_layout):
    monkeypatch.delattr("disloc.particles.sampler.Sampler.sample")
    outcome = report(stored, "--metric", "sobolev", "--scheme", "conservation", "--out", tmp_path)
    assert outcome.exit_code == 0, outcome.output
    summary = read_csv(tmp_path / "summary.csv")
    assert len(summary[["scheme", "metric", "n"]].drop_duplicates()) == 8


def test_a_folder_without_samples_is_reported_as_partial(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy", ignore=shutil.ignore_patterns("samples"))
    (folder / "figures").mkdir()
    for name in ("convergence-1.png", "mine.png"):
        (folder / "figures" / name).touch()
    assert "marked as partial" in report(folder).output
    assert "nothing to draw" in (folder / "report.html").read_text("utf-8")
    assert [path.name for path in (folder / "figures").iterdir()] == ["mine.png"]


def test_a_wrong_folder_or_metric_gets_one_message(stored, tmp_path):
    for outcome, cause in (
        (report(tmp_path), "not a result folder"),
        (report(stored, "--metric", "x"), "sobolev"),
    ):
        assert outcome.exit_code == 1
        assert cause in outcome.output


class Blurred(disloc.Metric):
    dimensions = (2,)

    def distance(self, mu, nu):
        return disloc.distance(mu, nu, "sobolev:modes=2")

    def error_bound(self, mu):
        return 0.0385


def test_a_report_of_the_plane(no_layout, tmp_path):
    study = {"initial": ([[1, 0], [1, 0]], [[0, 1], [0, 1]]), "mobility": (1, 0.25), "metrics": Blurred()}
    disloc.compare(**SMALL | study | {"cells": 8, "alpha_eps": 1}, n=[10, 20], samples=2, store=tmp_path)
    assert report(tmp_path).exit_code == 0 and (tmp_path / "figures" / "densities.pdf").exists()
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    for text in "8 × 8 cells", "10 × 10 to 20 × 20 sites", "1 along x and 0.25 along y", "<td>0.077</td>":
        assert text in page
    # At n = 20, ten partners share 400 sites, of which five are in reach.
    assert f"<small>{0.125 / 1.125:.2f}</small>" in page


def test_an_uncertain_rate_and_an_unknown_pde_error_are_shown_as_such(stored, tmp_path, no_layout):
    result = disloc.load(stored)
    result._record.floors[0]["floor"] = float("nan")
    page = write_report(result, tmp_path).read_text("utf-8")
    assert page.count("<small>uncertain</small>") == 2 and "<td>unknown" in page
    assert f"{-result.fits.rate[0]:.2f}\n" not in page and ">nan" not in page
