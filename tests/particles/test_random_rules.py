"""A rule that would be frozen at its first answer is refused."""

import functools
import itertools
import logging
import random
import secrets
import threading
import types

import numpy as np
import pytest

import disloc
import disloc.testing
from disloc import Outcome

pytestmark = pytest.mark.filterwarnings("error::disloc.DislocWarning")

GENERATORS = {"new": np.random.default_rng(0), "old": np.random.RandomState(0), "python": random.Random(0)}
COIN = 0.0


def rule_with(test, **members):
    def resolve(self, collision):
        return Outcome.ANNIHILATE if collision.opposite and test(self) else Outcome.PASS

    return type("Coin", (disloc.CollisionRule,), {"resolve": resolve, **members})()


def run(rule):
    return disloc.simulate(disloc.Model.scaled(20, 1.5, 0.8, rule=rule), seed=1)


@functools.cache
def cached_generator():
    return np.random.default_rng(1)


DRAWS = {
    "numpy": lambda _: np.random.rand(),  # noqa: NPY002
    "random": lambda _: random.random(),
    "a fresh generator": lambda _: np.random.default_rng().random(),
    "a fresh Random": lambda _: random.Random().random(),
    "the system": lambda _: secrets.randbits(60) / 2**60,
    "made on first use": lambda rule: vars(rule).setdefault("own", np.random.default_rng(1)).random(),
    "cached": lambda _: cached_generator().random(),
    "spawned": lambda rule: rule.rng.spawn(1)[0].random(),
    "normal": lambda _: abs(np.random.normal()),  # noqa: NPY002
    "gauss": lambda _: abs(random.gauss()),
    "on the rule": lambda rule: rule.rng.random(),
    **{f"a global: {name}": lambda _, name=name: GENERATORS[name].random() for name in GENERATORS},
}


@pytest.mark.parametrize("source", DRAWS)
def test_a_draw_is_seen_however_rarely_it_matters(source):
    rule = rule_with(lambda self: DRAWS[source](self) < 1e-12, rng=np.random.default_rng(0))
    with pytest.raises(disloc.DislocError, match=r"draws from.*Outcome.PASS: 1 - p.*collision.rng"):
        run(rule)


def test_a_study_refuses_it_too():
    with pytest.raises(disloc.DislocError, match="draws from"):
        disloc.compare(rule_with(lambda _: random.random() < 1e-9), n=20, samples=2, cells=16)


def every_hundredth(rule):
    rule.meetings += 1
    return rule.meetings % 100 == 0


def counts_on_itself():
    pass


counts_on_itself.meetings = 0


@pytest.mark.parametrize(
    "rule",
    [
        rule_with(every_hundredth, meetings=0),
        rule_with(lambda self: every_hundredth(self.helper), helper=types.SimpleNamespace(meetings=0)),
        rule_with(lambda _: every_hundredth(counts_on_itself)),
        rule_with(lambda self: self.draws.pop() < 0.01, draws=np.random.default_rng(0).random(5000).tolist()),
        rule_with(lambda self: next(self.draws), draws=itertools.cycle([False] * 99 + [True])),
    ],
)
def test_a_counter_is_seen(rule):
    with pytest.raises(disloc.DislocError, match="two ways"):
        run(rule)


def draws_late(self, collision):
    is_due = collision.opposite and collision.time > 0.02 and np.random.normal() > 2  # noqa: NPY002
    return Outcome.ANNIHILATE if is_due else Outcome.PASS


@pytest.mark.parametrize(
    "rule",
    [
        rule_with(lambda _: random.random() < 0.5, needs=("time",)),
        rule_with(None, needs=("time",), resolve=draws_late),
        rule_with(lambda _: True, needs=("state",), new_state=lambda _: random.random()),
    ],
)
def test_a_rule_with_needs_runs_with_a_warning(rule):
    np.random.seed(0)  # noqa: NPY002
    with pytest.warns(disloc.DislocWarning, match="a seed does not repeat"):
        run = disloc.simulate(disloc.Model.scaled(120, 1.5, 0.8, rule=rule), seed=1)
    assert len(run.final) < 120


def test_a_rule_that_logs_is_asked_once(caplog):
    with caplog.at_level(logging.INFO):
        run(rule_with(lambda _: logging.getLogger("rule").info("met") or True))
    assert 0 < len(caplog.records) < 10


def test_draws_outside_the_rule_are_no_fault():
    done = threading.Event()

    def draw():
        while not done.is_set():
            np.random.rand(10_000), random.random()  # noqa: NPY002

    thread = threading.Thread(target=draw)
    thread.start()
    try:
        rule = rule_with(lambda self: self.p < 1, p=np.random.default_rng(0).random())
        assert run(rule).final == run("annihilation").final
    finally:
        done.set()
        thread.join()


def test_the_check_leaves_a_rule_its_own_globals(monkeypatch):
    rule = rule_with(lambda _: COIN)
    disloc.testing.check_rule(rule)
    monkeypatch.setitem(globals(), "COIN", 1.0)
    assert run(rule).final == run("annihilation").final
