"""A metric that looks for the worst place, where the Wasserstein distance averages over the ring."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import disloc


class Kuiper(disloc.Metric):
    """The largest difference in net charge on any arc of the ring."""

    name = "kuiper"

    def distance(self, mu: disloc.SignedMeasure, nu: disloc.SignedMeasure) -> float:
        # No arc separates masses on one point, so they are added up first.
        _, point = np.unique(np.concatenate((mu.positions, nu.positions)), return_inverse=True)
        cumulative = np.bincount(point, np.concatenate((mu.weights, -nu.weights))).cumsum()
        return float(cumulative.max(initial=0) - cumulative.min(initial=0))


@disloc.hookimpl
def disloc_register_metrics(register: Callable[[type[disloc.Metric]], object]) -> None:
    register(Kuiper)
