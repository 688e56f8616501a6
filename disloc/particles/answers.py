"""Asks a collision rule, checks its answers, and converts them to the form that the core reads."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from disloc.base.errors import DislocWarning, PluginError
from disloc.interfaces import CollisionRule
from disloc.interfaces.plugin import blamed_on, is_built_in
from disloc.interfaces.rule import (
    Collision,
    Outcome,
    check_declarations,
    outcome_probabilities,
)
from disloc.particles.hidden_state import Watch
from disloc.state import Geometry

_OUTCOMES = tuple(Outcome)
# One draw proves nothing: another thread may have made it, or the rule may have filled a table on first use.
_CONFIRMATIONS = 3
_REPEATS = 2000  # how often a rule that may be counting is asked the same question
_WATCH_EVERY = 200  # Watching is slow, so a rule with `needs` is watched in only one of this many calls.
_HOW_TO_USE_CHANCE = (
    "Either return probabilities, as in {Outcome.ANNIHILATE: p, Outcome.PASS: 1 - p}, which is fast, or set "
    'needs = ("rng",) and test collision.rng.random() < p.'
)

Question = tuple[Any, ...]
"""A collision as the core reports it: sign, same, opposite, locked, time, flat site, step and the two ids.

The first four are its situation, which is all that a rule without `needs` sees.
"""
Thresholds = tuple[float, ...]
"""The cumulative probabilities of all outcomes but the last."""


def thresholds(rule: CollisionRule, collision: Collision) -> Thresholds:
    probabilities = outcome_probabilities(rule, collision)
    *partial, total = itertools.accumulate([probabilities.get(outcome, 0.0) for outcome in _OUTCOMES])
    return tuple([value / total for value in partial])


class CoreRule(NamedTuple):
    """A rule as the core sees it."""

    ask: Callable[..., Thresholds]
    radius: int
    remembers: bool
    needs_partner: bool


class Answers:
    """Asks a rule, and remembers its answers unless it has `needs`. Threads may share it."""

    def __init__(self, rule: CollisionRule, lattice: Geometry) -> None:
        check_declarations(rule, lattice.ndim)
        self.rule, self._lattice = rule, lattice
        self.known: dict[Question, Thresholds] = {}
        """An answer for each situation that has occurred."""
        self.draws = False
        """Whether a rule with `needs` was seen to draw from a generator other than `collision.rng`."""
        self._calls = self._draws_seen = 0
        self._suspected: dict[Question, int] = {}
        """For each situation in which the rule drew, how many of the next calls are watched."""
        self._has_made_state = False
        self._needs = tuple(rule.needs)
        self._watch = None if is_built_in(type(rule)) else Watch(rule)

    def __call__(self, question: Question, rng: np.random.Generator | None, state: Any) -> Thresholds:
        situation = question[:4]
        if not self._needs:
            if situation not in self.known:
                self.known[situation] = self._fixed_answer(Collision(*situation))
            return self.known[situation]
        collision = self._collision(question, rng, state)
        self._calls += 1
        if (watches_left := self._suspected.pop(situation, 0)) > 1:
            self._suspected[situation] = watches_left - 1
        is_due = watches_left or situation not in self.known or not self._calls % _WATCH_EVERY
        if self._watch is None or self.draws or not is_due:
            return thresholds(self.rule, collision)
        answer, drew, _ = self._watch.observe(lambda: thresholds(self.rule, collision))
        self.known[situation] = answer
        if drew:
            self._draws_seen = self._draws_seen + 1 if watches_left else 0
            self._suspected[situation] = _WATCH_EVERY
            if self._draws_seen >= _CONFIRMATIONS:
                self.warn_of_draws()
        return answer

    def _collision(self, question: Question, rng: np.random.Generator | None, state: Any) -> Collision:
        time, site, step, *ids = question[4:]
        site, direction = self._lattice.site_and_direction(site, step)
        available = {
            "time": time,
            "site": site,
            "direction": direction,
            "ids": tuple(ids),
            "rng": rng,
            "state": state,
        }
        return Collision(*question[:4], **{name: available[name] for name in self._needs})

    def new_state(self) -> Any:
        with blamed_on(self.rule):
            if self._watch is None or self.draws or self._has_made_state:
                return self.rule.new_state()
            state, drew, _ = self._watch.observe(self.rule.new_state)
            self._has_made_state = True
            drew = drew and self._watch.observe(self.rule.new_state).drew  # A second call confirms it.
        if drew:
            self.warn_of_draws()
        return state

    def warn_of_draws(self) -> None:
        self.draws = True
        warnings.warn(
            f"The rule {self.rule.label} draws its own random numbers or keeps its own count, so a seed does "
            f"not repeat its runs, and workers may get the same numbers. {_HOW_TO_USE_CHANCE}",
            DislocWarning,
            stacklevel=3,
        )

    def _fixed_answer(self, collision: Collision) -> Thresholds:
        """The answer of a rule without `needs`. It is refused if it could differ from call to call."""
        ask = functools.partial(thresholds, self.rule, collision)
        if self._watch is None:
            return ask()
        answer, drew, may_vary = self._watch.observe(ask)
        # Each confirmation asks twice, since NumPy makes normal numbers in pairs.
        if drew and all(self._watch.observe(lambda: (ask(), ask())).drew for _ in range(_CONFIRMATIONS)):
            fault = f"draws from a random generator to answer {collision!r}"
        elif may_vary and any(ask() != answer for _ in range(_REPEATS)):
            fault = f"answers {collision!r} in two ways"
        else:
            return answer
        raise PluginError(
            f"The rule {self.rule.label} {fault}. A rule is asked once for each distinct collision, so its "
            f"first answer would hold for the whole run. {_HOW_TO_USE_CHANCE} To count or remember, set "
            'needs = ("state",) and use collision.state.'
        )
