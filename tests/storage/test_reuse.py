"""A stored result is reused for the same physics, and for no other, wherever an edit hides."""

import json
import os
import shutil
import types
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import disloc
from disloc import Outcome, plots
from disloc.cli import main

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

ONE_POINT = {"rules": "no-collision", "schemes": "conservation", "n": 20}


def setting():
    """No digest of code can see this."""
    return float(os.environ["DISLOC_TEST_SETTING"])


@pytest.fixture
def set_to(monkeypatch):
    return lambda value: monkeypatch.setenv("DISLOC_TEST_SETTING", str(value))


class Sticky(disloc.CollisionRule):
    def resolve(self, collision):
        return (
            {Outcome.ANNIHILATE: setting(), Outcome.PASS: 1 - setting()}
            if collision.opposite
            else Outcome.PASS
        )


class InACrowd(disloc.CollisionRule):
    radius = 20

    def resolve(self, collision):
        return {Outcome.BLOCK: setting(), Outcome.PASS: 1 - setting()} if collision.same > 6 else Outcome.PASS


class Late(disloc.CollisionRule):
    needs = ("time",)

    def resolve(self, collision):
        return Outcome.BLOCK if collision.time > 0.02 - setting() / 200 else Outcome.PASS


class Drawing(disloc.CollisionRule):
    needs = ("rng", "state")

    def resolve(self, collision):
        collision.state["calls"] = collision.state.get("calls", 0) + 1
        return (
            Outcome.BLOCK
            if collision.state["calls"] > 5 and collision.rng.random() < setting()
            else Outcome.PASS
        )


class Rarely(disloc.CollisionRule):
    """It changes too few answers for the excerpts to show."""

    needs = ("rng",)

    def resolve(self, collision):
        return Outcome.LOCK if collision.rng.random() < setting() / 20 else Outcome.PASS


def test_an_edit_that_the_excerpts_miss_shows_in_a_sample_drawn_again(study, set_to, tmp_path, monkeypatch):
    monkeypatch.setattr("disloc.storage.reuse.agrees", lambda *_: True)
    set_to(0.0)
    study(**ONE_POINT | {"rules": Rarely()}, store=tmp_path)
    set_to(1.0)
    with pytest.warns(disloc.DislocWarning, match="the rule Rarely"):
        study(**ONE_POINT | {"rules": Rarely()}, store=tmp_path)


class OneOffset(disloc.ForceKernel):
    def force(self, x):
        return (1 + setting() * np.isclose(np.abs(x), 30 / 89)) / x


class Losing(disloc.PDEScheme):
    def fluxes(self, flow, h):
        midway = 0.005 < flow.time < 0.015
        return tuple((1 - setting() * midway) * flux for flux in flow.upwind())


class Scaled(disloc.Metric):
    def distance(self, mu, nu):
        return setting() * disloc.distance(mu, nu)


def densities(height):
    return lambda x: 0.5 + height * np.sin(2 * np.pi * x), lambda x: 0.5 - height * np.sin(2 * np.pi * x)


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        *(("rules", lambda _, rule=rule: rule(), "the rule") for rule in (Sticky, InACrowd, Late, Drawing)),
        ("kernel", lambda _: OneOffset(), "the kernel"),
        ("stress", lambda _: lambda x: setting() * np.isclose(x, 7 / 89), "the stress"),
        ("initial", densities, "the initial data"),
        ("stress", float, "stress"),
        ("seed", lambda value: int(10 * value), "seed"),
    ],
)
def test_changed_physics_never_reuses_samples(
    study, assert_same, sampled, set_to, tmp_path, name, make, cause
):
    def run(value, **store):
        sampled.clear()
        set_to(value)
        return study(**ONE_POINT | {name: make(value)}, **store)

    first = run(0.1, store=tmp_path)
    run(0.1, store=tmp_path)
    assert not sampled
    with pytest.warns(disloc.DislocWarning, match=f"Changed since.*{cause}"):
        edited = run(0.4, store=tmp_path)
    assert len(sampled) == 4
    assert_same(edited, run(0.4))
    assert_same(disloc.load(tmp_path), edited)
    with pytest.warns(disloc.DislocWarning):
        assert_same(run(0.1, store=tmp_path), first)
    assert not sampled


def test_a_rewritten_rule_with_the_same_answers_keeps_its_samples(study, sampled, tmp_path):
    for resolve in (lambda *_: Outcome.PASS, lambda _, c: {Outcome.PASS: 1} if c.same < 30 else None):
        study(
            **ONE_POINT | {"rules": type("Rule", (disloc.CollisionRule,), {"resolve": resolve})},
            store=tmp_path,
        )
    assert len(sampled) == 4


def test_samples_without_their_answers_are_not_trusted(study, sampled, set_to, tmp_path):
    set_to(0.1)
    study(**ONE_POINT | {"rules": Sticky()}, store=tmp_path)
    shutil.rmtree(tmp_path / "answers")
    with pytest.warns(disloc.DislocWarning, match="Changed since"):
        study(**ONE_POINT | {"rules": Sticky()}, store=tmp_path)
    assert len(sampled) == 8


@pytest.mark.parametrize("plugin", [{"schemes": Losing()}, {"metrics": Scaled()}])
def test_a_users_scheme_or_metric_is_taken_as_it_is_now(
    study, assert_same, sampled, set_to, tmp_path, plugin
):
    set_to(0.1)
    before = study(**ONE_POINT | plugin, store=tmp_path)
    files = len(list(tmp_path.rglob("*")))
    set_to(0.9)
    loaded, rerun = disloc.load(tmp_path, **plugin), study(**ONE_POINT | plugin, store=tmp_path)
    assert len(sampled) == 4 and len(list(tmp_path.rglob("*"))) == files
    fresh = study(**ONE_POINT | plugin)
    for result in (loaded, rerun, disloc.load(tmp_path)):
        assert_same(result, fresh)
        assert result.floors.equals(fresh.floors)
    assert not before.samples.equals(fresh.samples)


def test_a_built_in_with_a_method_replaced_is_the_users(study, tmp_path):
    scheme = disloc.registry.resolve(disloc.PDEScheme, "conservation")
    moving = study(**ONE_POINT | {"schemes": scheme}, store=tmp_path)
    scheme.fluxes = lambda flow, h: (0 * flow.plus, 0 * flow.minus)
    assert not study(**ONE_POINT | {"schemes": scheme}, store=tmp_path).samples.equals(moving.samples)


@pytest.mark.parametrize("options", [["--scheme", "Mine"], []])
def test_a_report_takes_a_plugin_file_as_it_is_now(study, fresh_registry, tmp_path, options):
    def w_with(fluxes, **store):
        source = (
            f"import disloc\nclass Mine(disloc.PDEScheme):\n    def fluxes(self, flow, h): return {fluxes}"
        )
        (tmp_path / "mine.py").write_text(source)
        disloc.load_plugin_path(tmp_path / "mine.py")
        return study(**ONE_POINT | {"schemes": "Mine"}, **store).summary.w[0]

    before, after = w_with("0 * flow.plus, 0 * flow.plus", store=tmp_path), w_with("flow.upwind()")
    CliRunner().invoke(main, ["report", str(tmp_path), "--plugin", str(tmp_path / "mine.py"), *options])
    assert disloc.storage.csvfiles.read_csv(tmp_path / "summary.csv").w[0] == pytest.approx(after) != before


def helper(share):
    module = types.ModuleType("helper")
    exec(f"def share(): return {share}", vars(module))
    return module


def test_instances_that_differ_through_a_helper_never_share_a_result(study, assert_same, sampled, tmp_path):
    class Rule(disloc.CollisionRule):
        def __init__(self, helper):
            self.helper = helper

        def resolve(self, collision):
            return Outcome.BLOCK if self.helper.share() else Outcome.PASS

    class Scheme(disloc.PDEScheme):
        __init__ = Rule.__init__

        def fluxes(self, flow, h):
            return tuple(self.helper.share() * flux for flux in flow.upwind())

    helpers = [helper(0), helper(1)]
    both = study(rules=map(Rule, helpers), schemes=map(Scheme, helpers), n=20, store=tmp_path)
    assert both.summary.w.nunique() == 4
    sampled.clear()
    with pytest.warns(disloc.DislocWarning, match="Changed since"):
        second = study(rules=Rule(helpers[1]), n=20, store=tmp_path)
    assert not sampled
    assert_same(second, study(rules=Rule(helpers[1]), n=20))


def test_a_stress_that_changes_within_a_study_is_refused(study):
    rng = np.random.default_rng(0)
    with pytest.raises(disloc.DislocError, match="stress"):
        study(**ONE_POINT, stress=lambda x: rng.normal(size=np.shape(x)))


def test_an_upgrade_keeps_the_samples(study, assert_same, sampled, set_to, tmp_path, monkeypatch):
    set_to(0.1)
    rules = ["annihilation", Sticky(), Drawing()]
    before = study(store=tmp_path, rules=rules)
    for module in ("storage.store", "study.plan", "study.plugins"):
        monkeypatch.setattr(f"disloc.{module}.__version__", "99.0")
    monkeypatch.setattr("disloc.storage.store.STREAM_VERSION", 99)
    sampled.clear()
    assert_same(study(store=tmp_path, rules=rules), before)
    assert not sampled


@pytest.mark.parametrize("replaced", [False, True])
def test_a_result_whose_folder_has_gone_says_so(study, set_to, tmp_path, replaced):
    set_to(0.1)
    result = study(**ONE_POINT | {"rules": Sticky()}, store=tmp_path / "results")
    (tmp_path / "results").rename(tmp_path / "moved")
    if replaced:
        set_to(0.0)
        study(**ONE_POINT | {"rules": Sticky()}, store=tmp_path / "results")
    with pytest.raises(disloc.DislocError, match=r"no longer in .*results"):
        result.configurations()
    assert len(disloc.load(tmp_path / "moved").configurations()) == 4


def drawn(source, **where):
    return [bars.lines[0].get_xydata().tolist() for bars in plots.convergence(source, **where).containers]


@pytest.mark.parametrize("change", [{"n": [10, 20, 40]}, {"n": 10}, {"samples": 6}, {"cells": 64}])
def test_nothing_is_drawn_from_a_stale_summary(study, tmp_path, change):
    study(store=tmp_path)
    disloc.study.result_tables.write_tables(disloc.load(tmp_path, metrics="sobolev"), tmp_path)
    stale = (tmp_path / "summary.csv").read_bytes()
    study(store=tmp_path)
    assert drawn(tmp_path, metric="sobolev")  # what a report added is kept while it is current
    result = study(store=tmp_path, **change)
    assert disloc.storage.csvfiles.read_csv(tmp_path / "summary.csv").w.tolist() == pytest.approx(
        result.summary.w
    )
    (tmp_path / "summary.csv").write_bytes(stale)  # as a killed run leaves it
    assert drawn(tmp_path) == drawn(result)
    with pytest.warns(disloc.DislocWarning, match="not the summary"):
        assert drawn(tmp_path / "summary.csv") == drawn(result)


def test_a_record_names_no_single_use_key_as_a_fingerprint(study, set_to, tmp_path):
    set_to(0.1)
    settings = [study(**ONE_POINT, metrics=Scaled(), store=tmp_path).settings for _ in range(2)]
    assert json.dumps(settings[0]) == json.dumps(settings[1])


def test_what_a_rerun_drops_leaves_the_tables_and_outdates_the_report(study, tmp_path):
    disloc.study.result_tables.write_tables(study(store=tmp_path), tmp_path)
    (tmp_path / "report.html").write_text("of both schemes")
    result = study(store=tmp_path, schemes="annihilation")
    assert drawn(tmp_path) == drawn(result) and not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("metrics", "parameter"), [(Scaled(), "a"), ("wasserstein", "renamed")])
def test_a_report_that_cannot_take_an_edit_says_so(
    study, fresh_registry, set_to, tmp_path, metrics, parameter
):
    source = """import disloc
class Mine(disloc.PDEScheme):
    def __init__(self, {}=1): pass
    def fluxes(self, flow, h): return flow.upwind()
"""
    set_to(1)
    (file := tmp_path / "mine.py").write_text(source.format("a"))
    disloc.load_plugin_path(file)
    study(**ONE_POINT | {"schemes": "Mine"}, metrics=metrics, store=tmp_path)
    file.write_text(source.format(parameter))
    with warnings.catch_warnings(action="always"):
        outcome = CliRunner().invoke(main, ["report", str(tmp_path), "--plugin", str(file)])
    assert outcome.exit_code == 0 and "shows Mine(a=1) as the study ran it" in outcome.stderr
