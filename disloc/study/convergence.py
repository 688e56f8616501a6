"""Does w go to 0 as n grows? A verdict for each curve, from its slopes and a power law with a floor.

A verdict speaks of the sampled range of n. A floor well below the last w cannot be seen from there, and
`floor_high` says how large a floor the data still allow.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from disloc.study.statistics import CONFIDENCE, LogCurve, Vector, as_summary, curve_keys, curves

CONVERGING, LEVELLING_OFF, UNDECIDED = "converging", "levelling off", "undecided"

MIN_POINTS = 4
MIN_RANGE = 4.0
"""The least n_max / n_min. The early and the late slope are each taken over this factor in n."""
FLAT_SLOPE = -0.1
"""A curve that falls more slowly than n to this power counts as flat."""
DOMINANT_SHARE = 0.5
"""A floor that makes up more than this share of the last w has taken over from the power law."""
STEEP_SLOPE = -0.4
"""A curve that may still fall this fast is not levelling off: its fitted floor may be a slower power law."""
NEGLIGIBLE_SHARE = 0.1
"""A floor below this share of the last w may be a mere correction to the power law."""
PDE_MARGIN = 2.0
"""A plateau counts only above this multiple of the PDE's discretisation error, which is an estimate."""

_RESAMPLES = 600
_LEAST_FITTED = 5
_LEAST_ERROR = 1e-3  # of ln w: keeps the weights finite when all samples are equal
_RATES, _SHARES = (
    grid.ravel() for grid in np.meshgrid(-np.geomspace(0.05, 3, 72), np.linspace(0, 1, 51)[:-1] ** 0.75)
)


class Estimate(NamedTuple):
    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, replicates: Vector) -> Estimate:
        """The first replicate is the data's own, and the rest are the bootstrap's."""
        low, high = np.quantile(replicates[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        return cls(float(replicates[0]), float(low), float(high))


class Shape(NamedTuple):
    """What was measured on one curve. The fit is w = floor + power_prefactor·n^power_rate."""

    early_slope: Estimate = Estimate()
    late_slope: Estimate = Estimate()
    floor: Estimate = Estimate(low=0.0)
    last_w: Estimate = Estimate(low=0.0)
    power_rate: float = math.nan
    power_prefactor: float = math.nan
    power_from_n: float = math.nan

    def columns(self) -> dict[str, float]:
        row = {}
        for name in ("early_slope", "late_slope", "floor"):
            row[name], row[f"{name}_low"], row[f"{name}_high"] = getattr(self, name)
        return row | {name: value for name, value in self._asdict().items() if name.startswith("power_")}


def verdicts(table: pd.DataFrame, floors: pd.DataFrame | None = None, *, seed: int = 0) -> pd.DataFrame:
    """A row for each curve of a table of samples, or of its summary, with `verdict` and `reason`.

    `floors` holds the discretisation error of the PDE solutions, as `Comparison.floors` does. Each curve
    gets the same bootstrap stream, so its verdict does not depend on which others are in the table.
    """
    summary = as_summary(table)
    rows = []
    for key, points in curves(summary):
        curve, error = LogCurve.of(points), pde_error(floors, key)
        obstacle = _obstacle(curve)
        shape = Shape() if obstacle else _measure(curve, np.random.default_rng(seed))
        verdict, reason = (UNDECIDED, obstacle) if obstacle else _judge(shape, error)
        extent = {"points": len(points), "n_max": points["n"].iloc[-1], "w_last": points["w"].iloc[-1]}
        rows.append(
            {**key, "verdict": verdict, "reason": reason, **extent, **shape.columns(), "pde_error": error}
        )
    measured = ["points", "n_max", "w_last", *Shape().columns(), "pde_error"]
    return pd.DataFrame(rows, columns=[*curve_keys(summary), "verdict", *measured, "reason"])


def pde_error(floors: pd.DataFrame | None, curve: dict[str, Any]) -> float:
    """The discretisation error of the PDE solution that a curve is measured against; 0 if it is not known."""
    if floors is None or floors.empty:
        return 0.0
    for name in ("scheme", "metric", "t"):
        if name in curve and name in floors:
            floors = floors[floors[name] == curve[name]]
    return float(np.nan_to_num(floors["floor"].max()))


def _obstacle(curve: LogCurve) -> str:
    if curve.zeros:
        return "w = 0 at some n, so it has no logarithm"
    if curve.n.size < MIN_POINTS or curve.n[-1] < MIN_RANGE * curve.n[0]:
        return f"needs {MIN_POINTS} values of n that span a factor of {MIN_RANGE:g}"
    if curve.freedom.min() < 3:
        return "too few samples to know the error of w"
    return ""


def _judge(shape: Shape, pde_error: float) -> tuple[str, str]:
    slope, floor, last_w = shape.late_slope, shape.floor, shape.last_w
    flat = slope.low > FLAT_SLOPE
    if flat or (slope.low > STEEP_SLOPE and floor.low > DOMINANT_SHARE * last_w.value):
        if (last_w.low if flat else floor.low) <= PDE_MARGIN * pde_error:
            return UNDECIDED, "the plateau may be the PDE's discretisation error: use more cells"
        if slope.low > 0:
            return LEVELLING_OFF, "w rises at the largest n"
        return LEVELLING_OFF, "w is flat at the largest n" if flat else "a floor makes up most of the last w"
    if slope.high >= FLAT_SLOPE:
        return UNDECIDED, "the late slope is too uncertain: add samples or larger n"
    if floor.low > NEGLIGIBLE_SHARE * last_w.value + pde_error:
        return UNDECIDED, "w still falls, but more slowly than before: add larger n"
    if floor.high > DOMINANT_SHARE * last_w.value + pde_error:
        return UNDECIDED, "w falls, but a large floor is not excluded: add samples or larger n"
    return CONVERGING, "w still falls, with no sign of a floor"


def _measure(curve: LogCurve, rng: np.random.Generator) -> Shape:
    """A parametric bootstrap: each ln w is redrawn from the Student distribution of its error."""
    x = np.log(curve.n)
    variance = np.maximum(curve.variance + _roughness(curve), _LEAST_ERROR**2)
    noise = rng.standard_t(curve.freedom, (_RESAMPLES, x.size)) * np.sqrt(variance)
    replicates = np.vstack([curve.log_w, curve.log_w + noise])
    early = slice(max(3, int((curve.n <= curve.n[0] * MIN_RANGE).sum())))
    late = slice(-max(3, int((curve.n >= curve.n[-1] / MIN_RANGE).sum())), None)
    early_slope, late_slope = (
        Estimate.of(np.polyfit(x[part], replicates[:, part].T, 1, w=variance[part] ** -0.5)[0])
        for part in (early, late)
    )
    # Redrawn about the fit: data that bend away from a floor by chance would exclude even the smallest.
    fitted, fit = _fitted_part(x, curve.log_w, variance)
    about_fit = np.vstack([curve.log_w[fitted], fit + noise[:, fitted]])
    last_w, rate, share = _fit_floor(x[fitted], about_fit, 1 / variance[fitted])
    return Shape(
        early_slope,
        late_slope,
        floor=Estimate.of(last_w * share),
        last_w=Estimate.of(np.exp(replicates[:, -1])),
        power_rate=float(rate[0]),
        power_prefactor=float(last_w[0] * (1 - share[0]) * curve.n[-1] ** -rate[0]),
        power_from_n=float(curve.n[fitted][0]),
    )


def _fitted_part(x: Vector, log_w: Vector, variance: Vector) -> tuple[slice, Vector]:
    """The points that a power law with a floor describes, and its ln w at them.

    The smallest n are dropped while a χ² test rejects the fit: they are precisely known, and would rule it.
    """
    for first in range(max(x.size - _LEAST_FITTED, 0) + 1):
        part = slice(first, None)
        last_w, rate, share = _fit_floor(x[part], log_w[None, part], 1 / variance[part])
        fit = np.log(last_w) + _log_shapes(x[part], rate, share)[0]
        if special.chdtrc(fit.size - 3, ((log_w[part] - fit) ** 2 / variance[part]).sum()) > 1 - CONFIDENCE:
            break
    return part, fit


def _roughness(curve: LogCurve) -> float:
    """The variance about a smooth curve that sampling does not explain, as from rounding to the lattice."""
    degree = min(3, curve.n.size - 3)
    if degree < 2:
        return 0.0
    x = np.log(curve.n)
    residuals = curve.log_w - np.polynomial.Polynomial.fit(x, curve.log_w, degree)(x)
    return max(0.0, float(residuals @ residuals / (x.size - degree - 1) - curve.variance.mean()))


def _fit_floor(x: Vector, replicates: Vector, weights: Vector) -> tuple[Vector, Vector, Vector]:
    """Weighted least squares in ln w of w = last_w·(share + (1 − share)·(n/n_max)^rate), for each replicate.

    ln last_w enters linearly, and the other two run over a grid: one matrix product serves all replicates,
    and there is no starting guess or local minimum to go wrong.
    """
    weights = weights / weights.sum()
    shapes = _log_shapes(x, _RATES, _SHARES)
    shape_means = shapes @ weights
    centred = shapes - shape_means[:, None]
    best = np.argmin(centred**2 @ weights - (2 * replicates * weights) @ centred.T, axis=1)
    return np.exp(replicates @ weights - shape_means[best]), _RATES[best], _SHARES[best]


def _log_shapes(x: Vector, rates: Vector, shares: Vector) -> Vector:
    return np.log(shares[:, None] + (1 - shares[:, None]) * np.exp(np.outer(rates, x - x[-1])))
