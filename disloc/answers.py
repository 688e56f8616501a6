"""Calls a collision rule, checks what it answers, and puts that in the form that the core reads."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from disloc.collision import NEEDS, Collision, Outcome
from disloc.errors import DislocWarning, PluginError
from disloc.hidden_state import Watch
from disloc.interfaces import CollisionRule
from disloc.plugin import blamed_on, is_built_in

_SUM_TOLERANCE = 1e-9
_OUTCOMES = tuple(Outcome)
_CONFIRMATIONS = 3  # one draw may be that of another thread, or may have filled a table once and for all
_REPEATS = 2000
_RIGHT_SPELLINGS = (
    "Either return probabilities, as in {Outcome.ANNIHILATE: p, Outcome.PASS: 1 - p}, which is fast, or set "
    'needs = ("rng",) and test collision.rng.random() < p.'
)

Question = tuple[Any, ...]
"""The sign, same, opposite, locked, time, site, direction and the two ids of a collision."""
Thresholds = tuple[float, ...]
"""The cumulative probabilities of all outcomes but the last."""


def check_declarations(rule: CollisionRule) -> None:
    radius: object = rule.radius
    if isinstance(radius, bool) or not isinstance(radius, numbers.Integral) or int(radius) < 0:
        raise PluginError(
            f"The radius of the rule {rule.label} must be a whole number of sites, 0 or more, not {radius!r}."
        )
    if isinstance(rule.needs, str):
        raise PluginError(f'The needs of the rule {rule.label} must be a tuple: write ("{rule.needs}",).')
    if unknown := sorted(set(rule.needs) - set(NEEDS)):
        raise PluginError(f"The rule {rule.label} needs {unknown}, but only {', '.join(NEEDS)} are on offer.")


def outcome_probabilities(rule: CollisionRule, collision: Collision) -> dict[Outcome, float]:
    """The rule's answer, with the outcomes of probability 0 left out."""
    with blamed_on(rule):
        answer: object = rule.resolve(collision)

    def refusal(reason: str) -> PluginError:
        return PluginError(f"The rule {rule.label} returned {answer!r} for {collision!r}. {reason}")

    if isinstance(answer, Outcome) and (collision.opposite or answer is not Outcome.ANNIHILATE):
        return {answer: 1.0}
    mixture = {answer: 1.0} if isinstance(answer, Outcome) else answer
    if not isinstance(mixture, Mapping) or not all(isinstance(outcome, Outcome) for outcome in mixture):
        raise refusal("It must return a disloc.Outcome, or a dict from outcomes to probabilities.")
    if not all(isinstance(p, numbers.Real) and float(p) >= -_SUM_TOLERANCE for p in mixture.values()):
        raise refusal("Probabilities must be numbers between 0 and 1.")
    total = math.fsum(mixture.values())
    if not abs(total - 1) <= _SUM_TOLERANCE:
        raise refusal(f"The probabilities must sum to 1, but sum to {total:.10g}.")
    probabilities = {outcome: float(p) for outcome, p in mixture.items() if p > 0}
    if Outcome.ANNIHILATE in probabilities and not collision.opposite:
        raise refusal("There is no opposite sign to annihilate with: test collision.opposite first.")
    return probabilities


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

    def __init__(self, rule: CollisionRule) -> None:
        check_declarations(rule)
        self.rule = rule
        self.known: dict[Question, Thresholds] = {}
        """The first answer for each sign, same, opposite and locked."""
        self.draws = False
        """Whether a rule with `needs` was seen to draw from a generator other than `collision.rng`."""
        self._draws_seen: Counter[Question] = Counter()
        self._needs = tuple(rule.needs)
        self._watch = None if is_built_in(type(rule)) else Watch(rule)

    def __call__(self, question: Question, rng: np.random.Generator | None, state: Any) -> Thresholds:
        situation = question[:4]
        if not self._needs:
            if situation not in self.known:
                self.known[situation] = self._fixed_answer(Collision(*situation))
            return self.known[situation]
        time, site, direction, *ids = question[4:]
        given = {
            "time": time,
            "site": site,
            "direction": direction,
            "ids": tuple(ids),
            "rng": rng,
            "state": state,
        }
        collision = Collision(*situation, **{name: given[name] for name in self._needs})
        if situation in self.known or self._watch is None:
            return thresholds(self.rule, collision)
        answer, drew, _ = self._watch.observe(lambda: thresholds(self.rule, collision))
        self._draws_seen[situation] += drew
        if not drew or self.draws:
            self.known[situation] = answer
        elif self._draws_seen[situation] > _CONFIRMATIONS:
            self.draws = True
            warnings.warn(
                f"The rule {self.rule.label} draws its own random numbers, so a seed does not repeat its "
                f"runs, and workers may share their draws. {_RIGHT_SPELLINGS}",
                DislocWarning,
                stacklevel=2,
            )
        return answer

    def _fixed_answer(self, collision: Collision) -> Thresholds:
        ask = functools.partial(thresholds, self.rule, collision)
        if self._watch is None:
            return ask()
        answer, drew, may_vary = self._watch.observe(ask)
        if drew and all(self._watch.observe(ask).drew for _ in range(_CONFIRMATIONS)):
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
