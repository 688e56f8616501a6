"""Collision rules: what they are told, and what they may answer."""

from __future__ import annotations

import abc
import enum
import math
import numbers
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from disloc.base.errors import PluginError
from disloc.interfaces.plugin import Plugin, blamed_on

NEEDS = ("time", "site", "direction", "ids", "rng", "state")
"""What a rule may list in `needs`. Each becomes an attribute of its collisions."""


class Outcome(enum.Enum):
    """What becomes of a hop that ends in a collision."""

    PASS = 0
    """The hop stands."""
    BLOCK = 1
    """The hop is undone."""
    ANNIHILATE = 2
    """The mover and its partner, which must have the opposite sign, are removed."""
    LOCK = 3
    """The hop stands; the mover and its partner never move again, and still exert force."""

    def __repr__(self) -> str:
        return f"Outcome.{self.name}"


class Collision:
    """A dislocation, the mover, has landed within the rule's radius of at least one other.

    Its partner is the nearest of opposite sign, or, if there is none, the nearest of its own sign. Among
    equally near ones a mobile one goes first, and chance settles the rest.
    """

    sign: int
    """The mover's sign."""
    same: int
    """How many others of that sign are within the radius."""
    opposite: int
    """How many of the opposite sign are within the radius."""
    locked: int
    """How many of the `opposite` ones are locked."""

    time: float
    site: int
    """Where the mover landed."""
    direction: int
    """+1 for a hop to the right, -1 to the left, 0 for dislocations that meet at t = 0."""
    ids: tuple[int, int]
    """The mover's and the partner's."""
    rng: np.random.Generator
    """This trajectory's own generator, derived from its seed."""
    state: Any
    """What `CollisionRule.new_state` returned for this trajectory."""

    def __init__(self, sign: int, same: int, opposite: int, locked: int = 0, **needed: Any) -> None:
        vars(self).update(sign=sign, same=same, opposite=opposite, locked=locked, **needed)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in NEEDS:
                # Not an AttributeError: getattr with a default would hide it, and the answer be remembered.
                raise PluginError(f'collision.{name} must be declared: add needs = ("{name}",) to the rule.')
            raise AttributeError(f"A Collision has no attribute {name!r}.")

    def __repr__(self) -> str:
        return f"Collision({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class CollisionRule(Plugin):
    """Decides what happens when a dislocation lands on, or near, others."""

    kind: ClassVar[str] = "rule"

    radius: int = 0
    """The capture radius in sites: a hop collides with all who are at most this far from where it lands."""

    needs: Collection[str] = ()
    """Any of "time", "site", "direction", "ids", "rng" and "state". A rule that needs none is asked once
    for each distinct collision, and its answer is remembered. Any other is called at each collision."""

    @abc.abstractmethod
    def resolve(self, collision: Collision) -> Outcome | Mapping[Outcome, float]:
        """One outcome, or several with their probabilities."""

    def new_state(self) -> Any:
        """The `collision.state` of one trajectory, for a rule that needs "state"."""
        return {}


_SUM_TOLERANCE = 1e-9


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
