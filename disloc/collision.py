"""What a collision rule is told, and what it may answer."""

from __future__ import annotations

import enum
from typing import TYPE_CHECKING, Any

from disloc.errors import PluginError

if TYPE_CHECKING:
    import numpy as np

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
