"""The distance between any two of configurations, densities and signed measures."""

from __future__ import annotations

import math
import numbers
from typing import TypeAlias

import numpy as np

from disloc.errors import InputError, PluginError
from disloc.interfaces import Metric
from disloc.plugin import blamed_on
from disloc.registry import resolve
from disloc.state import Configuration, Densities, SignedMeasure

Measurable: TypeAlias = Configuration | Densities | SignedMeasure


def distance(a: Measurable, b: Measurable, metric: str | Metric = "wasserstein") -> float:
    """The distance between two configurations, densities or signed measures of equal net mass.

    A dislocation counts as a point mass ±1/n, and a cell as a point mass at its midpoint.

    >>> distance(SignedMeasure([0.125], [1]), SignedMeasure([0.875], [1]))
    0.25
    """
    plugin: Metric = resolve(Metric, metric)
    mu, nu = _measure("a", a), _measure("b", b)
    _require_equal_net_mass(mu, nu)
    with blamed_on(plugin):
        value = plugin.distance(mu, nu)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise PluginError(
            f"The metric {plugin.label} must return a finite number that is not negative, not {value!r:.60}."
        )
    return float(value)


def _measure(name: str, state: object) -> SignedMeasure:
    if isinstance(state, Measurable):
        return state.measure()
    hint = f"Pick one time: {name}.final or {name}[k]."
    if not hasattr(state, "final"):
        hint = "Wrap point masses in SignedMeasure(positions, weights)."
    raise InputError(
        f"{name} must be a Configuration, Densities or a SignedMeasure, not {type(state).__name__}. {hint}"
    )


def _require_equal_net_mass(mu: SignedMeasure, nu: SignedMeasure) -> None:
    # The absolute part is the rounding that a PDE leaves behind when nearly all its mass has annihilated.
    tolerance = 1e-9 * (np.abs(mu.weights).sum() + np.abs(nu.weights).sum()) + 1e-14
    if abs(mu.net_mass - nu.net_mass) > tolerance:
        raise InputError(
            f"A distance needs equal net mass, but a has {mu.net_mass:.10g} and b has {nu.net_mass:.10g}. "
            "Start both from the same initial data."
        )
