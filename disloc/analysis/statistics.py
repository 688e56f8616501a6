"""From the distances W of single samples to w, its uncertainty, and its rate of decay in n.

A number that the data cannot give is NaN, its interval is unbounded, and the column `note` says why.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from disloc.analysis.history import VECTOR_COLUMNS
from disloc.base.defaults import SCALES
from disloc.base.errors import InputError
from disloc.state import Vector

CONFIDENCE = 0.95
CURVE = ("rule", "scheme", "metric", *SCALES, "t")
"""The columns that fix a curve w(n)."""

_POINT = (*CURVE[:-1], "n", "t")
_CONSTANTS = ("beta", "lattice_size")
_OBSERVABLES = ("hops", "survivors", *VECTOR_COLUMNS, "dipole_fraction")
_DISTANCE_COLUMNS = (
    *("samples", "w", "sigma", "w_low", "w_high", "spread_low", "spread_high"),
    *("mean_distance", "lognormal_p", "note"),
)
_FIT_COLUMNS = (
    *("rate", "rate_low", "rate_high", "prefactor", "power_law_p"),
    *("points", "n_min", "n_max", "note"),
)
_SHAPIRO_MAX_SAMPLES = 5000  # its p-value is only tabulated this far
_LEAST_HELD_BY_SPREAD = 0.93
_POOLED_WEIGHT = 4  # how many degrees of freedom a point borrows from the rest of its curve


def summarise(samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each point: w = exp(mean ln W), σ = the standard deviation of ln W, and two bands.

    `w_low` and `w_high` are the 95 % confidence interval of w, which narrows with more samples.
    `spread_low` and `spread_high` are w·e^(∓2σ), the range of single samples, which does not.
    """
    require_columns(samples, "n", "distance")
    keys = [name for name in _POINT if name in samples]
    constants = [name for name in _CONSTANTS if name in samples]
    observables = [name for name in _OBSERVABLES if name in samples]
    rows = [
        {
            **point,
            **{name: group[name].iloc[0] for name in constants},
            **{name: group[name].to_numpy(float).mean() for name in observables},
            **_describe(group["distance"].to_numpy(float)),
        }
        for point, group in groups(samples, keys)
    ]
    return pd.DataFrame(rows, columns=[*keys, *constants, *_DISTANCE_COLUMNS[:-1], *observables, "note"])


def fit_rates(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve of a table of samples, or of its summary: w ≈ prefactor·n^rate.

    The fit is ordinary least squares of ln w on ln n. Its 95 % interval allows for points that scatter
    more than their sampling error, so it needs three of them. A small `power_law_p` says that they do.
    """
    summary = as_summary(table)
    rows = [{**key, **_fit_rate(LogCurve.of(curve))} for key, curve in curves(summary)]
    return pd.DataFrame(rows, columns=[*curve_keys(summary), *_FIT_COLUMNS])


def is_informative(low: float, high: float) -> bool:
    """Whether a rate with this interval is worth showing.

    It must be narrow enough to tell a flat curve from sampling noise, which falls as n^−½. If it shows
    whether w falls or rises, it may be twice as wide.
    """
    has_clear_sign = high < 0 or low > 0
    return bool(high - low <= (1.0 if has_clear_sign else 0.5))


def lognormal_p(distances: Vector) -> float:
    """The Shapiro–Wilk p-value of ln W: small when W is not lognormal. NaN where the test does not apply."""
    from scipy import stats  # slow to import, and only needed here

    tested = distances[:_SHAPIRO_MAX_SAMPLES]
    if tested.size < 3 or tested.min() <= 0 or tested.min() == tested.max():
        return math.nan
    with warnings.catch_warnings(action="ignore"):  # about ranges at the level of rounding
        return float(stats.shapiro(np.log(tested)).pvalue)


class Estimate(NamedTuple):
    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class LogCurve:
    """ln w against ln n, with the sampling variance of each ln w. Points with w = 0 are left out.

    An `influence` is a vector of weights, one for each point: influence @ ln w is a slope, for example.
    """

    n: Vector
    log_w: Vector
    variance: Vector
    freedom: Vector
    """The degrees of freedom of each variance. All are 0 if no point has a second sample."""
    zeros: int

    @classmethod
    def of(cls, curve: pd.DataFrame) -> LogCurve:
        n, w, sigma, samples = curve[["n", "w", "sigma", "samples"]].to_numpy(float).T
        kept = w > 0
        n, w, sigma, samples = n[kept], w[kept], sigma[kept], samples[kept]
        # Few samples say little about σ, so each point's σ is mixed with that of the whole curve.
        own = samples - 1
        squares = own * np.nan_to_num(sigma) ** 2
        borrowed = np.minimum(_POOLED_WEIGHT, own.sum() - own)
        pooled = squares.sum() / max(own.sum(), 1)
        freedom = own + borrowed
        variance = (squares + borrowed * pooled) / np.maximum(freedom, 1) / samples
        return cls(n, np.log(w), variance, freedom, int((~kept).sum()))

    def sampling_error(self, influence: Vector) -> tuple[float, float]:
        """The standard error of influence @ ln w, and its Welch–Satterthwaite degrees of freedom."""
        terms = influence**2 * self.variance
        if not terms.any():
            return 0.0, math.inf
        return math.sqrt(terms.sum()), terms.sum() ** 2 / (terms**2 / self.freedom).sum()

    def estimate(self, influence: Vector, scatter: Scatter) -> Estimate:
        """influence @ ln w, with the wider of the intervals from the sampling error and from the scatter.

        A few points may lie close to a curve by chance, so the second counts even if they show no excess.
        """
        value, (error, freedom) = float(influence @ self.log_w), self.sampling_error(influence)
        half_width = max(student(freedom) * error, scatter.half_width(influence))
        return Estimate(value, value - half_width, value + half_width)


class Scatter(NamedTuple):
    """How points lie about a smooth curve. Rounding to the lattice adds to their sampling error."""

    variance: Vector
    """The variance of each ln w: that of sampling, plus an excess that all points share.

    The excess is just large enough to bring χ² down to `freedom`, which is the method of Paule and Mandel.
    """
    chi_squared: float
    freedom: int

    @classmethod
    def about(cls, basis: Vector, curve: LogCurve, least_variance: float = 1e-20) -> Scatter:
        from scipy import optimize  # slow to import

        sampling, freedom = np.maximum(curve.variance, least_variance), len(basis) - len(basis.T)

        def surplus(excess: float) -> float:
            return misfit(basis, curve.log_w, sampling + excess**2) - freedom

        excess = optimize.brentq(surplus, 0, 2 * np.ptp(curve.log_w), rtol=0.01) if surplus(0) > 0 else 0.0
        return cls(sampling + excess**2, surplus(excess) + freedom, freedom)

    def half_width(self, influence: Vector) -> float:
        """The half-width of the interval of influence @ ln w, from the residuals alone."""
        if not influence.any():
            return 0.0
        variance = influence**2 @ self.variance
        # The scatter matters most at the precise points, and noisy points say little about it. So they count
        # as fewer degrees of freedom (Satterthwaite).
        informative = min(1, float(np.mean((variance / (influence @ influence) / self.variance) ** 2)))
        freedom = max(1, informative * self.freedom)
        return student(freedom) * math.sqrt(variance * self.chi_squared / self.freedom)


def student(freedom: float, confidence: float = CONFIDENCE) -> float:
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def misfit(basis: Vector, log_w: Vector, variance: Vector) -> float:
    """The χ² of the best combination of the columns of `basis`."""
    weights = variance**-0.5
    residuals = weights * (
        log_w - basis @ np.linalg.lstsq(basis * weights[:, None], log_w * weights, rcond=None)[0]
    )
    return float(residuals @ residuals)


def slope_influence(x: Vector, weights: Vector) -> Vector:
    """The weighted least-squares slope of y on x is this vector @ y."""
    centred = x - np.average(x, weights=weights)
    return weights * centred / (weights @ centred**2)


def as_summary(table: pd.DataFrame) -> pd.DataFrame:
    """`table` itself if it is a summary, or else the summary of its samples."""
    if "distance" in table:
        return summarise(table)
    require_columns(table, "n", "w", "sigma", "samples")
    return table


def curve_keys(table: pd.DataFrame) -> list[str]:
    return [name for name in CURVE if name in table]


def curves(summary: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """What fixes each curve, and its rows in the order of n."""
    for key, rows in groups(summary, curve_keys(summary)):
        if rows["n"].duplicated().any():
            raise InputError(f"The table has several rows for one n on the curve {key}. Keep one of each.")
        yield key, rows.sort_values("n")


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows for each distinct value of `keys`, in order of appearance. An empty key is a value too."""
    if keys:
        for values, rows in table.groupby(keys, dropna=False, sort=False, observed=True):
            yield dict(zip(keys, values, strict=True)), rows
    elif len(table):
        yield {}, table


def require_columns(table: pd.DataFrame, *names: str) -> None:
    missing = [name for name in names if name not in table]
    if missing:
        raise InputError(
            f"The table lacks the column {', '.join(missing)}. It has: {', '.join(map(str, table.columns))}."
        )


def _describe(distances: Vector) -> dict[str, Any]:
    if not (np.isfinite(distances) & (distances >= 0)).all():
        raise InputError("Each distance must be finite and not negative. Check the metric.")
    count, zeros = distances.size, int((distances == 0).sum())
    w = 0.0 if zeros else math.exp(np.log(distances).mean())
    unbounded = (0.0, math.inf)
    if count == 1:
        sigma, interval, spread, note = math.nan, unbounded, unbounded, "one sample: sigma is unknown"
    elif zeros == count:
        sigma, interval, spread, note = 0.0, (0.0, 0.0), (0.0, 0.0), "W = 0 in every sample"
    elif zeros:
        sigma, interval, spread = math.inf, unbounded, unbounded
        note = f"W = 0 in {zeros} of {count} samples, which makes w = 0: see mean_distance"
    else:
        identical = distances.min() == distances.max()
        sigma = 0.0 if identical else float(np.log(distances).std(ddof=1))
        interval = _band(w, student(count - 1) * sigma / math.sqrt(count))
        spread = _band(w, 2 * sigma)
        note = "all samples are equal" if identical else _few_samples_note(count)
    values = (count, w, sigma, *interval, *spread, distances.mean(), lognormal_p(distances), note)
    return dict(zip(_DISTANCE_COLUMNS, values, strict=True))


def _few_samples_note(count: int) -> str:
    """The spread is the paper's ±2σ, which ignores the errors of w and σ. The note says if they matter."""
    widening = math.sqrt(1 + 1 / count)
    held = 2 * special.stdtr(count - 1, 2 / widening) - 1
    if held >= _LEAST_HELD_BY_SPREAD:
        return ""
    needed = student(count - 1) * widening
    note = f"the spread holds only {100 * held:.0f} % of further samples: 95 % takes {needed:.1f} sigma"
    return note + "; two samples: no lognormal check" * (count == 2)


def _band(w: float, log_half_width: float) -> tuple[float, float]:
    with np.errstate(over="ignore"):
        return w * math.exp(-log_half_width), w * float(np.exp(log_half_width))


def _fit_rate(curve: LogCurve) -> dict[str, Any]:
    points, x = curve.n.size, np.log(curve.n)
    notes = [f"w = 0 at {curve.zeros} values of n, which are left out"] if curve.zeros else []
    rate, prefactor, power_law_p = Estimate(), math.nan, math.nan
    if points < 2:
        notes.append("a rate needs two values of n")
    else:
        influence = slope_influence(x, np.ones(points))
        rate = Estimate(float(influence @ curve.log_w))
        with np.errstate(over="ignore"):
            prefactor = np.exp(curve.log_w.mean() - rate.value * x.mean())
        sampling_error, freedom = curve.sampling_error(influence)
        if points == 2:
            notes.append("an interval needs three values of n, to show the scatter about a power law")
            if sampling_error:
                notes.append(f"sampling error alone gives ±{student(freedom) * sampling_error:.2g}")
        else:
            line = np.vander(x, 2)
            rate = curve.estimate(influence, Scatter.about(line, curve))
            if not curve.variance.all():
                notes.append("too few differing samples to test the power law")
            else:
                excess = misfit(line, curve.log_w, curve.variance) / (points - 2)
                power_law_p = float(special.fdtrc(points - 2, freedom, excess))
                notes += ["not one power law within sampling error"] * (power_law_p < 0.01)
    extent = (int(curve.n[0]), int(curve.n[-1])) if points else (0, 0)
    values = (*rate, prefactor, power_law_p, points, *extent, "; ".join(notes))
    return dict(zip(_FIT_COLUMNS, values, strict=True))
