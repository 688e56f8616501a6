"""Collision rules: what they are told, what they may answer, and how that is checked."""

from __future__ import annotations

import abc
import enum
import inspect
import math
import numbers
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from disloc.base.errors import PluginError
from disloc.interfaces.plugin import Plugin, blamed_on, fault, require_dimension

NEEDS = ("time", "site", "direction", "ids", "rng", "state")
"""What a rule may list in `needs`. Each becomes an attribute of its collisions."""

_SUM_TOLERANCE = 3e-6  # Each outcome's probability may be rounded to six digits.
_DOUBLE_ROUNDING = 1e-9  # A sum this close to 1 is not rescaled.


class Outcome(enum.Enum):
    """What becomes of a hop that ends in a collision.

    Parameters
    ----------
    value : int
        The number of an outcome, from 0 in the order below.

    Attributes
    ----------
    PASS
        The hop is kept.
    BLOCK
        The hop is undone.
    ANNIHILATE
        The mover and its partner, which must have the opposite sign, are removed.
    LOCK
        The hop is kept. The mover and its partner never move again, and still exert force.

    Examples
    --------
    >>> import disloc
    >>> list(disloc.Outcome)
    [Outcome.PASS, Outcome.BLOCK, Outcome.ANNIHILATE, Outcome.LOCK]
    """

    __signature__ = inspect.signature(lambda value: None)  # Enum's own differs between versions of Python

    PASS = 0
    BLOCK = 1
    ANNIHILATE = 2
    LOCK = 3

    def __repr__(self) -> str:
        return f"Outcome.{self.name}"


class Collision:
    """A dislocation, the mover, has landed within the rule's radius of at least one other.

    Its partner is the nearest of opposite sign, or, if there is none, the nearest of its own sign. If several
    are equally near, a mobile one is preferred, and remaining ties are broken at random. `simulate` makes
    collisions. Make one yourself to test a rule.

    Parameters
    ----------
    sign : int
        The mover's sign.
    same, opposite : int
        How many others of that sign, and of the opposite one, are within the radius.
    locked : int, default 0
        How many of the opposite ones are locked.
    **needed
        The attributes that the rule lists in ``needs``.

    Attributes
    ----------
    sign : int
        The mover's sign, +1 or -1.
    same : int
        How many others of that sign are within the radius.
    opposite : int
        How many of the opposite sign are within the radius.
    locked : int
        How many of the opposite ones are locked.
    time : float
        The time of the hop. This attribute and those below exist only if the rule lists them in ``needs``.
    site : int or tuple of int
        Where the mover landed. In the plane it is (x, y).
    direction : int or tuple of int
        +1 for a hop to the right, -1 to the left, 0 for dislocations that meet at t = 0. In the plane it is
        a step such as (0, -1), or (0, 0).
    ids : tuple of int
        The mover's id and the partner's.
    rng : numpy.random.Generator
        This trajectory's own generator, derived from its seed.
    state : object
        What `CollisionRule.new_state` returned for this trajectory.

    Raises
    ------
    DislocError
        On reading an attribute that the rule does not list in ``needs``.

    Examples
    --------
    >>> import disloc
    >>> disloc.Collision(sign=1, same=0, opposite=2, time=0.5)
    Collision(sign=1, same=0, opposite=2, locked=0, time=0.5)
    """

    time: float
    site: Any
    direction: Any
    ids: tuple[int, int]
    rng: np.random.Generator  # never evaluated, since NumPy imports np.random on first use
    state: Any

    def __init__(self, sign: int, same: int, opposite: int, locked: int = 0, **needed: Any) -> None:
        self.sign, self.same, self.opposite, self.locked = sign, same, opposite, locked
        vars(self).update(needed)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in NEEDS:
                # An AttributeError would be hidden by getattr with a default, and the answer would be wrong.
                raise PluginError(f'collision.{name} must be declared: add needs = ("{name}",) to the rule.')
            raise AttributeError(f"A Collision has no attribute {name!r}.")

    def __repr__(self) -> str:
        return f"Collision({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class CollisionRule(Plugin):
    """What happens when a dislocation lands on, or near, others.

    Subclass it and define `resolve`. The built-ins are ``"annihilation"`` and ``"no-collision"``.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the rule's parameters.

    Attributes
    ----------
    radius : int
        The capture radius in sites, 0 by default. A hop collides with all that are at most this far from
        where it lands. In the plane that distance is Euclidean.
    needs : tuple of str
        Which of ``"time"``, ``"site"``, ``"direction"``, ``"ids"``, ``"rng"`` and ``"state"`` it reads of a
        `Collision`. A rule that needs none is asked once for each distinct collision, and its answer is
        remembered. Any other is called at each collision.
    dimensions : tuple of int, optional
        Where it works: 1 is the ring and 2 the plane. By default both, but only the ring if it needs
        ``"site"`` or ``"direction"``.
    kind : str
        ``"rule"``.
    name : str
        What study files and commands call it. It is not inherited: the default is the name of the class.
    parameters : dict
        The arguments that it was made with, defaults included.
    label : str
        The name with the parameters.

    Examples
    --------
    >>> import disloc
    >>> class Exclusion(disloc.CollisionRule):
    ...     def resolve(self, collision):
    ...         return disloc.Outcome.BLOCK
    >>> run = disloc.simulate(disloc.Model(4, 16, 1.0, rule=Exclusion()), seed=1)
    >>> len(set(run.final.sites))
    4
    """

    kind = "rule"
    radius: int = 0
    needs: Collection[str] = ()

    @abc.abstractmethod
    def resolve(self, collision: Collision) -> Outcome | Mapping[Outcome, float]:
        """Decide what becomes of one collision.

        Parameters
        ----------
        collision : Collision
            The mover's sign, and how many others are within the radius.

        Returns
        -------
        Outcome or dict
            One outcome, or a dict from outcomes to probabilities that sum to 1.

        Examples
        --------
        >>> import disloc
        >>> class Coin(disloc.CollisionRule):
        ...     def resolve(self, collision):
        ...         if not collision.opposite:
        ...             return disloc.Outcome.PASS
        ...         return {disloc.Outcome.ANNIHILATE: 0.5, disloc.Outcome.PASS: 0.5}
        >>> Coin().resolve(disloc.Collision(sign=1, same=0, opposite=1))
        {Outcome.ANNIHILATE: 0.5, Outcome.PASS: 0.5}
        """

    def new_state(self) -> Any:
        """Make the memory of one trajectory, for a rule that lists ``"state"`` in ``needs``.

        Returns
        -------
        object
            What each collision of that trajectory gets as ``collision.state``. The default is an empty dict.

        Examples
        --------
        >>> import disloc
        >>> import collections
        >>> class SecondMeeting(disloc.CollisionRule):
        ...     needs = ("ids", "state")
        ...     def new_state(self):
        ...         return collections.Counter()
        ...     def resolve(self, collision):
        ...         pair = frozenset(collision.ids)
        ...         collision.state[pair] += 1
        ...         return disloc.Outcome.LOCK if collision.state[pair] == 2 else disloc.Outcome.PASS
        >>> SecondMeeting().new_state()
        Counter()
        """
        return {}


def check_declarations(rule: CollisionRule, ndim: int) -> None:
    radius: object = rule.radius
    if isinstance(radius, bool) or not isinstance(radius, numbers.Integral) or int(radius) < 0:
        raise fault(rule, f"has the radius {radius!r}, which must be a whole number of sites, 0 or more.")
    if isinstance(rule.needs, str):
        raise fault(rule, f'has a string as its needs, which must be a tuple: write ("{rule.needs}",).')
    if unknown := sorted(set(rule.needs) - set(NEEDS)):
        raise fault(rule, f"needs {unknown}, but only {', '.join(NEEDS)} are available.")
    require_dimension(rule, ndim, "the model", obstacle_to_plane(rule))


def obstacle_to_plane(rule: CollisionRule) -> str | None:
    """Why a rule that declares no `dimensions` cannot be used in the plane, or None if it can."""
    spatial = [name for name in ("site", "direction") if name in rule.needs]
    return f"It reads collision.{spatial[0]}, which is a pair in the plane." if spatial else None


def outcome_probabilities(rule: CollisionRule, collision: Collision) -> dict[Outcome, float]:
    """The rule's answer, with the outcomes of probability 0 left out."""
    with blamed_on(rule):
        answer: object = rule.resolve(collision)

    def refusal(reason: str) -> PluginError:
        return fault(rule, f"returned {answer!r} for {collision!r}. {reason}")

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
    kept = math.fsum(probabilities.values())
    if abs(kept - 1) <= _DOUBLE_ROUNDING:
        return probabilities
    return {outcome: p / kept for outcome, p in probabilities.items()}
