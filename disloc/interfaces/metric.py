"""Metrics: distances between signed measures."""

from __future__ import annotations

import abc
from typing import ClassVar

from disloc.interfaces.plugin import Plugin
from disloc.state import SignedMeasure


class Metric(Plugin):
    """A distance between two signed measures on the circle."""

    kind: ClassVar[str] = "metric"

    triangle_inequality: bool = True
    """Set it to False, and `disloc.testing.check_metric` does not ask for that axiom."""

    @abc.abstractmethod
    def distance(self, mu: SignedMeasure, nu: SignedMeasure) -> float:
        """A finite number, not negative. The two measures have equal net mass."""
