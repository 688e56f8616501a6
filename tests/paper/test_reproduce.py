"""The paper's study: the command, the claims, and the values of a separate implementation."""

import math
import shutil

import pytest
from click.testing import CliRunner
from matplotlib.layout_engine import ConstrainedLayoutEngine

import disloc
from disloc.cli import main
from disloc.paper import claims, figures
from disloc.paper.study import CROSSED, QUICK, SCHEMES, STUDY_FILE, PaperStudy, annihilating, conserving
from disloc.plots.selection import matching
from disloc.registry import lookup
from disloc.report.page import typeset
from disloc.storage.csvfiles import read_csv
from disloc.study.studyfile import read_study

# w from a separate plain implementation of the model, with 100 samples a point.
EXPECTED = {
    (conserving(), 20): 0.0261,
    (conserving(), 200): 0.0050,
    (annihilating(), 20): 0.0230,
    (annihilating(), 200): 0.0041,
    (CROSSED, 20): 0.0256,
    (CROSSED, 200): 0.0049,
    (conserving(1.3), 200): 0.017,
    (annihilating(alpha_eps=1.0), 200): 0.0046,
}


SMALLER = {"n": [20, 32, 56], "samples": 3}


@pytest.fixture
def smaller(monkeypatch):
    """`--quick` stands for a study that is smaller still."""
    for name, value in SMALLER.items():
        monkeypatch.setitem(QUICK, name, value)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    disloc.compare(**read_study(STUDY_FILE) | QUICK | SMALLER, store=folder)
    return folder


@pytest.fixture
def quick(stored, smaller):
    return stored


def test_the_study_file_is_the_papers():
    study = read_study(STUDY_FILE)
    assert (len(study["points"]), len(study["n"]), study["samples"], study["cells"]) == (12, 10, 50, 5120)


def test_reproduce_writes_eleven_figures_the_tables_and_one_page(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)  # half the time of a figure
    check_reproduce(shutil.copytree(quick, tmp_path / "copy"), points=3, samples=3)


@pytest.mark.validation
def test_reproduce_at_the_true_size_of_quick(tmp_path):
    check_reproduce(tmp_path, points=6, samples=8)


def test_the_report_of_another_study_removes_the_papers_files(tmp_path):
    disloc.compare("annihilation", "annihilation", n=4, samples=1, cells=16, store=tmp_path)
    (tmp_path / "figures").mkdir()
    left = [tmp_path / "claims.csv", *(tmp_path / "figures" / f"{name}.pdf" for name in figures.BY_NAME)]
    for path in left:
        path.touch()
    assert CliRunner().invoke(main, ["report", str(tmp_path)]).exit_code == 0
    assert [path for path in left if path.exists()] == []
    assert "paper’s" not in (tmp_path / "report.html").read_text("utf-8")


def check_reproduce(quick, points, samples):
    outcome = CliRunner().invoke(main, ["reproduce", "--quick", "--out", str(quick)])
    assert outcome.exit_code == 0, outcome.output
    assert claims.CANNOT_JUDGE in outcome.output
    assert "agrees" not in outcome.output
    for suffix in ("png", "pdf"):
        assert len(list(quick.glob(f"figures/*.{suffix}"))) == 11
    rows = {name: len(read_csv(quick / f"{name}.csv")) for name in ("samples", "summary", "fits")}
    assert rows == {"samples": 24 * points * samples, "summary": 24 * points, "fits": 24}
    page = (quick / "report.html").read_text("utf-8")
    assert page.count("src=") == page.count('src="data:image/png') == 11
    assert "cannot judge the claims" in page
    found = read_csv(quick / "claims.csv")
    assert all(typeset(text) in page for text in [*found.claim, *found.measured])
    assert set(zip(found.test, found.outcome, strict=True)) == {(claims.CANNOT_JUDGE, claims.INCONCLUSIVE)}


def extended(quick, tmp_path, points=(), **changes):
    study = read_study(STUDY_FILE) | QUICK | changes
    study["points"] = [*study["points"], *points]
    disloc.compare(**study, store=shutil.copytree(quick, tmp_path / "more"))
    return tmp_path / "more"


def measured(folder):
    return [finding.measured for finding in claims.assess(PaperStudy.within(disloc.load(folder)))]


class Broken(disloc.CollisionRule):
    def resolve(self, collision):
        raise RuntimeError


@pytest.mark.filterwarnings("ignore::disloc.DislocWarning")
def test_further_points_and_metrics_change_no_claim_even_if_they_fail(quick, tmp_path):
    points = [{"rule": "no-collision", "alpha_beta": 1.3, "n": n, "samples": 2} for n in (30, 44, 50)]
    points += [{"rule": Broken(), "n": 20}, {"rule": "annihilation", "coupling": 1, "n": 20}]
    folder = extended(quick, tmp_path, points, metrics=["sobolev", "wasserstein"])
    assert disloc.load(folder).partial
    assert measured(folder) == measured(quick)


class Frozen(disloc.PDEScheme):
    name = "conservation"

    def fluxes(self, flow, h):
        return 0 * flow.plus, 0 * flow.minus


def test_the_order_is_that_of_the_scheme_that_the_study_used(quick, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lookup, "_registry", lookup.Registry())
        disloc.register(Frozen, replace=True)
        folder = extended(quick, tmp_path)
    for source, outcome in ((quick, claims.AGREES), (folder, claims.DISAGREES)):
        study = PaperStudy.within(disloc.load(source))
        assert claims.first_order({name: study.refinements(name) for name in SCHEMES}).outcome == outcome


def test_other_physics_is_not_taken_for_the_papers_study(quick, monkeypatch):
    result = disloc.load(quick)
    assert PaperStudy.within(result) is not None
    monkeypatch.setattr(type(result), "settings", result.settings | {"stress": "1"})
    assert PaperStudy.within(result) is None


def worst_z_score(summary, expected, factor):
    """In standard errors of both implementations together, beyond the rounding of the expected value."""
    scores = []
    for (curve, n), w in expected.items():
        row = matching(summary, curve.where | {"n": n}).iloc[0]
        rounding = 0.05 * 10 ** math.floor(math.log10(w)) / w if n == 200 else 0.002
        deviation = abs(math.log(row.w / (factor * w))) - rounding
        scores.append(deviation / (row.sigma * math.sqrt(1 / row.samples + 1 / 100)))
    return max(scores)


@pytest.mark.parametrize(
    ("largest_n", "samples", "cells"),
    [(20, 100, 640), pytest.param(200, 400, 5120, marks=pytest.mark.validation)],
)
def test_w_matches_a_separate_implementation(largest_n, samples, cells):
    expected = {(curve, n): w for (curve, n), w in EXPECTED.items() if n <= largest_n}
    models = sorted({(curve.rule, curve.alpha_eps, curve.alpha_beta, n) for curve, n in expected})
    points = [dict(zip(("rule", "alpha_eps", "alpha_beta", "n"), model, strict=True)) for model in models]
    summary = disloc.compare(points=points, schemes=SCHEMES, samples=samples, cells=cells).summary
    # The significance level is 0.001 for the eight together.
    assert worst_z_score(summary, expected, 1) < 3.9 < worst_z_score(summary, expected, 1.25)
