"""Calls a collision rule, checks what it answers, and puts that in the form that the core reads."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from disloc.collision import NEEDS, Collision, Outcome
from disloc.errors import PluginError
from disloc.interfaces import CollisionRule
from disloc.plugin import blamed_on
from disloc.state import Configuration

_SUM_TOLERANCE = 1e-9
_OUTCOMES = tuple(Outcome)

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


def _thresholds(rule: CollisionRule, collision: Collision) -> Thresholds:
    probabilities = outcome_probabilities(rule, collision)
    *partial, total = itertools.accumulate([probabilities.get(outcome, 0.0) for outcome in _OUTCOMES])
    return tuple([value / total for value in partial])


@dataclass(frozen=True)
class CoreRule:
    """A rule as the core sees it."""

    ask: Callable[..., Thresholds]
    """Takes sign, same, opposite, locked, the core's time, site, direction, mover and partner."""
    radius: int
    remembers: bool
    needs_partner: bool


def remembering(rule: CollisionRule, radius: int) -> CoreRule:
    """For a rule that needs nothing. Any number of trajectories can share the result."""
    known: dict[tuple[int, int, int, int], Thresholds] = {}

    def ask(sign: int, same: int, opposite: int, locked: int, *_: object) -> Thresholds:
        situation = sign, same, opposite, locked
        if situation not in known:
            known[situation] = _thresholds(rule, Collision(*situation))
        return known[situation]

    return CoreRule(ask, radius, remembers=True, needs_partner=False)


def consulting(
    rule: CollisionRule,
    radius: int,
    start: Configuration,
    time_unit: float,
    rng: np.random.Generator | None,
    state: Any,
) -> CoreRule:
    """For one trajectory of a rule with needs."""
    needs = tuple(rule.needs)
    ids, began = start.ids.tolist(), start.time or 0.0

    def ask(
        sign: int, same: int, opposite: int, locked: int, time: float, site: int, direction: int, *pair: int
    ) -> Thresholds:
        offered: dict[str, Any] = {
            "time": began + time * time_unit,
            "site": site,
            "direction": direction,
            "ids": (ids[pair[0]], ids[pair[1]]),
            "rng": rng,
            "state": state,
        }
        needed = {name: offered[name] for name in needs}
        return _thresholds(rule, Collision(sign, same, opposite, locked, **needed))

    return CoreRule(ask, radius, remembers=False, needs_partner="ids" in needs)
