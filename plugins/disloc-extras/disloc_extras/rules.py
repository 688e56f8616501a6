"""Collision rules. Each answers from its Collision alone, so it runs as fast as a built-in."""

from __future__ import annotations

from collections.abc import Callable

import disloc
from disloc import Collision, Outcome


class Probabilistic(disloc.CollisionRule):
    """Opposite signs that meet annihilate with probability p, and otherwise pass."""

    name = "probabilistic"

    def __init__(self, p: float = 0.1) -> None:
        if not 0 <= p <= 1:
            raise ValueError(f"p must lie between 0 and 1, not {p}.")
        self.p = p

    def resolve(self, collision: Collision) -> Outcome | dict[Outcome, float]:
        if not collision.opposite:
            return Outcome.PASS
        return {Outcome.ANNIHILATE: self.p, Outcome.PASS: 1 - self.p}


class Capture(disloc.CollisionRule):
    """A dislocation annihilates with the nearest of opposite sign within `radius` sites."""

    name = "capture"

    def __init__(self, radius: int = 1) -> None:
        self.radius = _whole_sites(radius)

    def resolve(self, collision: Collision) -> Outcome:
        return Outcome.ANNIHILATE if collision.opposite else Outcome.PASS


class Exclusion(disloc.CollisionRule):
    """A hop onto an occupied site is undone, so dislocations keep their order."""

    name = "exclusion"

    def resolve(self, collision: Collision) -> Outcome:
        return Outcome.BLOCK


class DipoleLocking(disloc.CollisionRule):
    """Mobile opposite signs within `radius` sites form a dipole that never moves again.

    With radius 0 the two share a site and their forces cancel, so the others move as under annihilation.
    """

    name = "dipole-locking"

    def __init__(self, radius: int = 1) -> None:
        self.radius = _whole_sites(radius)

    def resolve(self, collision: Collision) -> Outcome:
        return Outcome.LOCK if collision.opposite > collision.locked else Outcome.PASS


def _whole_sites(radius: float) -> int:
    if not (radius >= 0 and float(radius).is_integer()):
        raise ValueError(f"radius must be a whole number of sites, 0 or more, not {radius}.")
    return int(radius)


@disloc.hookimpl
def disloc_register_rules(register: Callable[..., object]) -> None:
    for rule in (Probabilistic, Capture, Exclusion, DipoleLocking):
        register(rule)
