"""The four extension points."""

from __future__ import annotations

import abc
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from disloc.collision import Collision, Outcome
from disloc.plugin import Plugin
from disloc.state import SignedMeasure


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


class ForceKernel(Plugin):
    """The force f(x) on a dislocation from one of the same sign that lies x to its left."""

    kind: ClassVar[str] = "kernel"

    @abc.abstractmethod
    def force(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """f at an array of separations in [-1/2, 1/2], never 0. It must be odd and finite."""


class PDEScheme(Plugin):
    """One time step of a candidate continuum limit."""

    kind: ClassVar[str] = "scheme"


class Metric(Plugin):
    """A distance between two signed measures on the circle."""

    kind: ClassVar[str] = "metric"

    @abc.abstractmethod
    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        """A finite number, not negative. The two measures have equal net mass."""
