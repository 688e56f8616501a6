"""The four extension points."""

from __future__ import annotations

import abc
import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from disloc.collision import Collision, Outcome
from disloc.flow import Flow, Pair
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
    """A candidate continuum limit, as the finite-volume fluxes of ρ⁺ and ρ⁻.

    `solve` chooses the steps, computes the velocity, and moves the mass that the fluxes carry.
    """

    kind: ClassVar[str] = "scheme"

    needs: Collection[str] = ()
    """("beta",) for a scheme that reads `flow.beta`. `compare` then solves it once for each β."""

    @abc.abstractmethod
    def fluxes(self, flow: Flow, h: float) -> Pair:
        """The rightward fluxes of ρ⁺ and ρ⁻ through each cell's left edge, over a step of length h."""

    def react(self, plus: NDArray[np.float64], minus: NDArray[np.float64], h: float) -> Pair:
        """ρ⁺ and ρ⁻ after whatever happens inside the cells. It must keep the net charge.

        It is called after each step, and with h = 0 on the initial data.
        """
        return plus, minus

    def max_step(self, flow: Flow) -> float:
        """The scheme's own limit on h, if it has one. The limits of transport apply in any case."""
        return math.inf


class Metric(Plugin):
    """A distance between two signed measures on the circle."""

    kind: ClassVar[str] = "metric"

    triangle_inequality: bool = True
    """Set it to False, and `disloc.testing.check_metric` does not ask for that axiom."""

    @abc.abstractmethod
    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        """A finite number, not negative. The two measures have equal net mass."""
