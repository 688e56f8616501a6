"""Calls a collision rule, checks what it answers, and puts that in the form that the core reads."""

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
_CONFIRMATIONS = 3  # one draw may be that of another thread, or may have filled a table once and for all
_REPEATS = 2000
_WATCH_EVERY = 200  # calls of a rule with needs
_RIGHT_SPELLINGS = (
    "Either return probabilities, as in {Outcome.ANNIHILATE: p, Outcome.PASS: 1 - p}, which is fast, or set "
    'needs = ("rng",) and test collision.rng.random() < p.'
)

Question = tuple[Any, ...]
"""The sign, same, opposite, locked, time, flat site, step and the two ids of a collision."""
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
        """The first answer for each sign, same, opposite and locked."""
        self.draws = False
        """Whether a rule with `needs` was seen to draw from a generator other than `collision.rng`."""
        self._calls = self._draws_seen = 0
        self._suspected: dict[Question, int] = {}
        """For a situation in which it has drawn, how many more of its calls are watched."""
        self._has_made_state = False
        self._needs = tuple(rule.needs)
        self._watch = None if is_built_in(type(rule)) else Watch(rule)

    def __call__(self, question: Question, rng: np.random.Generator | None, state: Any) -> Thresholds:
        situation = question[:4]
        if not self._needs:
            if situation not in self.known:
                self.known[situation] = self._fixed_answer(Collision(*situation))
            return self.known[situation]
        time, site, step, *ids = question[4:]
        site, direction = self._lattice.as_told(site, step)
        given = {
            "time": time,
            "site": site,
            "direction": direction,
            "ids": tuple(ids),
            "rng": rng,
            "state": state,
        }
        collision = Collision(*situation, **{name: given[name] for name in self._needs})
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

    def new_state(self) -> Any:
        with blamed_on(self.rule):
            if self._watch is None or self.draws or self._has_made_state:
                return self.rule.new_state()
            state, drew, _ = self._watch.observe(self.rule.new_state)
            self._has_made_state, drew = True, drew and self._watch.observe(self.rule.new_state).drew
        if drew:
            self.warn_of_draws()
        return state

    def warn_of_draws(self) -> None:
        self.draws = True
        warnings.warn(
            f"The rule {self.rule.label} draws its own random numbers or keeps its own count, so a seed does "
            f"not repeat its runs, and workers may share their draws. {_RIGHT_SPELLINGS}",
            DislocWarning,
            stacklevel=3,
        )

    def _fixed_answer(self, collision: Collision) -> Thresholds:
        ask = functools.partial(thresholds, self.rule, collision)
        if self._watch is None:
            return ask()
        answer, drew, may_vary = self._watch.observe(ask)
        # Twice, since normal numbers are drawn in pairs.
        if drew and all(self._watch.observe(lambda: (ask(), ask())).drew for _ in range(_CONFIRMATIONS)):
            fault = f"draws from a global random generator, or its own, for {collision!r}"
        elif may_vary and any(ask() != answer for _ in range(_REPEATS)):
            fault = f"answers {collision!r} in two ways"
        else:
            return answer
        raise PluginError(
            f"The rule {self.rule.label} {fault}. A rule is asked once for each distinct collision, so its "
            f"first answer would hold for the whole run. {_RIGHT_SPELLINGS} To count or remember, set "
            'needs = ("state",) and use collision.state.'
        )
