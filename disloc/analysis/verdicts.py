"""Does w go to 0 as n grows? A verdict for each curve, from its slopes and fits with and without a floor.

A floor is a positive limit of w. A plateau is a floor that the data show, and a tail is a slow decay to 0.
A verdict speaks of the sampled range of n. A floor well below the last w cannot be seen from there, and a
tail much slower than n^−SLOWEST_RATE cannot be told from a floor.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from disloc.analysis import statistics
from disloc.analysis.references import applies
from disloc.analysis.statistics import CONFIDENCE, Estimate, LogCurve, Scatter
from disloc.state import Vector

CONVERGING, LEVELLING_OFF, UNDECIDED = "converging", "levelling off", "undecided"

MIN_POINTS = 4
MIN_RANGE = 4.0
"""The least n_max / n_min. The early and the late slope are each taken over this factor in n."""
SLOWEST_RATE = 0.05
"""A plateau must be told from every tail that falls at least as fast as n to minus this power."""
FAST_RATE = 0.4
"""A plateau is approached at least this fast. A slower approach looks like a tail."""
FALLING_SLOPE = -0.1
"""A converging curve falls faster than n to this power."""
LARGE_SHARE = 0.4
"""A converging curve excludes a floor of this share of the last w."""
NEGLIGIBLE_SHARE = 0.1
"""A floor below this share of the last w may be a mere correction to the power law."""
NEGLIGIBLE_SLOWING = 0.1
"""A late slope that is above the early one by less than this may also be such a correction."""
PDE_MARGIN = 2.0
"""A plateau counts only above this multiple of the PDE's discretisation error, which is an estimate."""

_PLATEAU_CONFIDENCE = 0.99  # of a two-sided interval: 0.5 % of the slowest tails pass for a plateau
_BETTER_METRIC = "use an exact metric, or a finer one"
_LEAST_FITTED = 5
_LEAST_VARIANCE = 1e-6  # of ln w: keeps the weights finite when all samples are equal
_FLOOR_RATES = np.geomspace(SLOWEST_RATE, 3, 3000)
_TERM_RATES = np.append(0, np.geomspace(0.01, 4, 60))


class Shape(NamedTuple):
    """What was measured on one curve. The fit is w = floor + power_prefactor·n^power_rate."""

    early_slope: Estimate = Estimate()
    late_slope: Estimate = Estimate()
    floor: Estimate = Estimate(low=0.0)
    power_rate: float = math.nan
    power_prefactor: float = math.nan
    power_from_n: float = math.nan

    def columns(self) -> dict[str, float]:
        row = {}
        for name in ("early_slope", "late_slope", "floor"):
            row[name], row[f"{name}_low"], row[f"{name}_high"] = getattr(self, name)
        return row | {name: value for name, value in self._asdict().items() if name.startswith("power_")}


def verdicts(
    table: pd.DataFrame, pde_errors: pd.DataFrame | None = None, pde_distances: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row for each curve of a table of samples, or of its summary, with `verdict` and `reason`.

    The other two tables are those of a `Comparison`. Without `pde_errors` the solutions count as exact.
    Without `pde_distances` all schemes count as different PDEs.
    """
    summary = statistics.as_summary(table)
    rows, converging = [], []
    for key, points in statistics.curves(summary):
        curve = LogCurve.of(points)
        errors = {
            "pde_error": pde_error(pde_errors, points),
            "metric_error": _metric_error(pde_errors, points),
        }
        obstacle = _obstacle(curve)
        verdict, reason, shape = (UNDECIDED, obstacle, Shape()) if obstacle else _judge(curve, **errors)
        extent = {"points": len(points), "n_max": points["n"].iloc[-1], "w_last": points["w"].iloc[-1]}
        rows.append({**key, "verdict": verdict, "reason": reason, **extent, **shape.columns(), **errors})
        if verdict == CONVERGING:
            converging.append((rows[-1], _Candidate(key, points, errors["pde_error"])))
    for row, candidate in converging:
        if rivals := [other for _, other in converging if _is_rival(other, candidate, pde_distances)]:
            names = " and ".join(str(rival.key["scheme"]) for rival in rivals)
            reason = f"w also falls to {names}, and at most one PDE is the limit: add larger n"
            row.update(verdict=UNDECIDED, reason=reason)
    measured = ["points", "n_max", "w_last", *Shape().columns(), "pde_error"]
    measured += ["metric_error"] * (pde_errors is not None and "metric_error" in pde_errors)
    return pd.DataFrame(rows, columns=[*statistics.curve_keys(summary), "verdict", *measured, "reason"])


def pde_error(pde_errors: pd.DataFrame | None, curve: pd.DataFrame) -> float:
    """The largest discretisation error of the solutions that a curve is measured against.

    It is NaN if the table has no number for one of them, and 0 if there is no table.
    """
    if pde_errors is None:
        return 0.0
    statistics.require_columns(pde_errors, "floor")
    return float(_errors_for(curve, pde_errors)["floor"].astype(float).max(skipna=False))


def _metric_error(pde_errors: pd.DataFrame | None, curve: pd.DataFrame) -> float:
    """An exact metric has no entry in the table."""
    if pde_errors is None or "metric_error" not in pde_errors:
        return 0.0
    return float(np.nan_to_num(_errors_for(curve, pde_errors)["metric_error"].astype(float).max()))


def _errors_for(curve: pd.DataFrame, pde_errors: pd.DataFrame) -> pd.DataFrame:
    pde_errors = _sharing(pde_errors, curve, "scheme", "metric", "t")
    own = applies(pde_errors, curve).any(axis=1)
    # Older folders have the error at their largest β alone, which then stands for the others.
    return pde_errors.iloc[np.flatnonzero(own)] if own.any() else pde_errors


def _sharing(table: pd.DataFrame, curve: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The rows of `table` that have the curve's values in these columns."""
    for name in columns:
        if name in curve and name in table:
            table = table[table[name].isin(curve[name])]
    return table


class _Candidate(NamedTuple):
    """A curve that would be called converging if its scheme were the only one."""

    key: dict[str, Any]
    points: pd.DataFrame
    pde_error: float

    def last_w(self) -> Estimate:
        curve = LogCurve.of(self.points)
        margin = statistics.student(curve.freedom[-1]) * math.sqrt(curve.variance[-1])
        return Estimate(*np.exp(curve.log_w[-1] + np.array([0, -margin, margin])))


def _is_rival(other: _Candidate, own: _Candidate, pde_distances: pd.DataFrame | None) -> bool:
    """Whether the same samples near another PDE too, and cannot tell the two PDEs apart."""
    differing = [
        name
        for name, value in own.key.items()
        if value != other.key[name] and not (pd.isna(value) and pd.isna(other.key[name]))
    ]
    if differing != ["scheme"]:
        return False
    is_nearer = own.last_w().high < other.last_w().low
    if pde_distances is None or not {"scheme", "other_scheme"} <= set(pde_distances):
        return not is_nearer
    schemes = [own.key["scheme"], other.key["scheme"]]
    pair = pde_distances[pde_distances[["scheme", "other_scheme"]].isin(schemes).all(axis=1)]
    pair = _sharing(pair, own.points, "metric", "t")
    w_inf = pair["w_inf"][applies(pair, own.points.tail(1))[:, 0]].max()
    # Two schemes may solve one PDE. Then only discretisation parts them, by far less than w.
    is_one_pde = w_inf <= min(own.pde_error + other.pde_error, NEGLIGIBLE_SHARE * own.last_w().value)
    # While w is larger than the distance between the PDEs, being nearer to one says little about the limit.
    return not is_one_pde and not (is_nearer and own.last_w().value < w_inf)


def _obstacle(curve: LogCurve) -> str:
    """Why the curve has too few data to be judged. Empty if it has enough."""
    if curve.zeros:
        return "w = 0 at some n, so it has no logarithm"
    if curve.n.size < MIN_POINTS or curve.n[-1] < MIN_RANGE * curve.n[0]:
        return f"needs {MIN_POINTS} values of n that span a factor of {MIN_RANGE:g}"
    if curve.freedom.min() < 3:
        return "too few samples to know the error of w"
    return ""


def _judge(curve: LogCurve, pde_error: float, metric_error: float) -> tuple[str, str, Shape]:
    """The verdict on one curve by itself, its reason, and what was measured."""
    n, scatter = curve.n, _scatter(curve)
    rank = np.arange(n.size)
    early_points = (rank < 3) | (n <= n[0] * MIN_RANGE)
    late_points = (rank[::-1] < 3) | (n >= n[-1] / MIN_RANGE)
    parts = early_points, late_points, np.full(n.size, True)
    slopes = [statistics.slope_influence(np.log(n), part / scatter.variance) for part in parts]
    early, late, overall, slowing, last = (
        curve.estimate(influence, scatter)
        for influence in (*slopes, slopes[1] - slopes[0], np.eye(n.size)[-1])
    )
    shape = Shape(early, late) if late.low > 0 else Shape(early, late, *_fit_floor(curve, scatter))
    floor, last_w = shape.floor, math.exp(last.value)
    # The limit of the exact distances may lie `metric_error` to either side of that of the measured ones.
    widened = Estimate(floor.value, max(floor.low - metric_error, 0.0), floor.high + metric_error)
    shape = shape._replace(floor=widened)

    without_plateau = shape._replace(floor=widened._replace(low=0.0))
    if reason := _hidden_by_errors(last_w, pde_error, metric_error):
        return UNDECIDED, reason, without_plateau

    flat = late.high >= 0 and late.low > -SLOWEST_RATE / 2
    falls_steadily = min(late.high, overall.high) < 0 and slowing.low <= 0
    if flat or (not falls_steadily and _needs_plateau(curve, scatter)):
        level = floor.low if late.high < 0 else np.exp(last.low)
        if level <= PDE_MARGIN * pde_error:
            return UNDECIDED, "the plateau may be the PDE's discretisation error: use more cells", shape
        if level <= PDE_MARGIN * pde_error + metric_error:
            return UNDECIDED, f"the plateau may be the metric's own error: {_BETTER_METRIC}", shape
        reason = "w rises at the largest n" if late.low > 0 else "a plateau fits, and no slow decay to 0 does"
        return LEVELLING_OFF, reason, shape

    shape = without_plateau  # the fitted floor may be a slow tail
    small_floor = (
        floor.low <= NEGLIGIBLE_SHARE * last_w + pde_error and floor.high <= LARGE_SHARE * last_w + pde_error
    )
    if late.high < FALLING_SLOPE and small_floor and slowing.low < NEGLIGIBLE_SLOWING:
        if max(floor.high, pde_error) + metric_error > LARGE_SHARE * last_w + pde_error:
            return UNDECIDED, f"w falls, but the metric's own error may hide a floor: {_BETTER_METRIC}", shape
        return CONVERGING, "w still falls, with no sign of a floor", shape
    if late.high >= 0:
        return UNDECIDED, "w may be flat or still fall slowly: add samples or larger n", shape
    if slowing.low > 0:
        return UNDECIDED, "w slows but still falls, to a floor or along a slow tail: add larger n", shape
    return UNDECIDED, "w falls, but a large floor is not excluded: add samples or larger n", shape


def _hidden_by_errors(last_w: float, pde_error: float, metric_error: float) -> str:
    """The reason why w says nothing about the particles, with what to refine. Empty if it does."""
    if math.isnan(pde_error):
        return "the PDE's discretisation error is unknown: use more cells, and let the study finish"
    if last_w > pde_error + metric_error:
        return ""
    if metric_error < last_w <= pde_error:
        return "w is within the PDE's discretisation error: use more cells"
    if pde_error < last_w <= metric_error:
        return f"w is within the metric's own error: {_BETTER_METRIC}"
    return f"w is within the PDE's error plus the metric's own error: use more cells, and {_BETTER_METRIC}"


def _scatter(curve: LogCurve) -> Scatter:
    """The scatter of the points about a smooth curve.

    That is a power law with corrections in powers of n^−¼. They are added until, by an F test, neither one
    nor two more improve the fit.
    """
    points = curve.n.size
    corrections = np.vander((curve.n[0] / curve.n) ** 0.25, min(5, points - 3), increasing=True)
    basis = np.column_stack([np.log(curve.n), corrections])
    for terms in range(2, basis.shape[1] + 1):
        scatter = Scatter.about(basis[:, :terms], curve, _LEAST_VARIANCE)
        more = np.arange(terms + 1, min(terms + 2, basis.shape[1]) + 1)
        left = np.array([statistics.misfit(basis[:, :k], curve.log_w, scatter.variance) for k in more])
        critical = special.fdtri(more - terms, points - more, 0.98) * (more - terms) / (points - more)
        if (scatter.chi_squared - left <= critical * left).all():
            break
    return scatter


def _critical(curve: LogCurve, scatter: Scatter, confidence: float) -> float:
    """The rise in χ² that is significant for one parameter, by the sampling error and by the scatter."""
    freedom = curve.sampling_error(1 / scatter.variance)[1]
    by_scatter = statistics.student(scatter.freedom, confidence) ** 2 * scatter.chi_squared / scatter.freedom
    return max(statistics.student(freedom, confidence) ** 2, by_scatter)


def _late_parts(curve: LogCurve) -> list[slice]:
    """The whole curve, and then ever shorter ends of it. The precise points at small n can dominate a fit."""
    return [slice(first, None) for first in range(max(curve.n.size - _LEAST_FITTED, 0) + 1)]


def _needs_plateau(curve: LogCurve, scatter: Scatter) -> bool:
    """Whether a floor with fast or rising powers fits, and significantly better than any sum with limit 0."""
    from scipy import optimize  # slow to import

    x, w = curve.n[:, None] / curve.n[-1], np.exp(curve.log_w[:, None] - curve.log_w[-1])
    powers = x**-_TERM_RATES
    plateau = np.hstack([x ** np.linspace(0, 1, 11), powers * x**-FAST_RATE])
    decay = np.hstack([powers * x**-SLOWEST_RATE, powers / np.log1p(curve.n[:, None]) ** 0.5])

    def misfit(terms: Vector, part: slice, exponent: int = 1) -> float:
        """The χ² of w^exponent as a sum of such terms with positive weights, to first order in the errors."""
        weights = scatter.variance[part] ** -0.5 / exponent
        columns = (terms[part] / w[part]) ** exponent * weights[:, None]
        columns /= np.linalg.norm(columns, axis=0)
        return float(optimize.nnls(columns, weights, maxiter=10_000)[1] ** 2)

    for part in _late_parts(curve):
        best = misfit(plateau, part)
        if special.chdtrc(curve.n[part].size - 2, best) > 0.01:
            # Noise and bias may add in quadrature, which bends a curve more sharply than a sum does.
            to_zero = min(misfit(decay, part), misfit(powers * x ** (-2 * SLOWEST_RATE), part, 2))
            # Still slower tails cannot be excluded, but none may fit clearly better.
            slower = min(misfit(powers, part), misfit(decay, part, 2))
            told_apart = to_zero - best > _critical(curve, scatter, _PLATEAU_CONFIDENCE)
            return told_apart and best - slower < float(special.chdtri(1, 0.1))
    return False


def _fit_floor(curve: LogCurve, scatter: Scatter) -> tuple[Estimate, float, float, float]:
    """The floor with its profile-likelihood interval, the rate, the prefactor, and the first n of the fit.

    At each rate of a fine grid, w = floor + height·(n/n_max)^rate is a linear fit, so there is no starting
    guess or local minimum to go wrong. Floor and height are at least 0, and in units of the last w.
    """
    for part in _late_parts(curve):
        n, w = curve.n[part], np.exp(curve.log_w[part] - curve.log_w[-1])
        weights = 1 / (w**2 * scatter.variance[part])
        powers = np.exp(np.outer(_FLOOR_RATES, np.log(n[-1] / n)))
        total = weights.sum()
        mean_w, mean_power = w @ weights / total, powers @ weights / total
        centred = powers - mean_power[:, None]
        leverage = centred**2 @ weights
        free_height = centred @ (weights * w) / leverage
        no_floor = free_height * mean_power > mean_w
        heights = np.where(no_floor, powers @ (weights * w) / (powers**2 @ weights), free_height.clip(0))
        floors = np.where(no_floor, 0, mean_w - heights * mean_power)
        misfits = (w - floors[:, None] - heights[:, None] * powers) ** 2 @ weights
        best, tolerated = misfits.argmin(), special.chdtri(n.size - 3, 1 - CONFIDENCE)
        if misfits[best] < tolerated:
            break
    # A poor fit widens the interval in proportion, unless w bends away from any floor.
    widening = 1 if no_floor[best] else max(1, misfits[best] / tolerated)
    limit = misfits[best] + widening * _critical(curve, scatter, CONFIDENCE)
    # At each rate, the fits with χ² below the limit fill an ellipse, which may be cut off at height 0.
    spare = limit - (w - mean_w) ** 2 @ weights
    with np.errstate(invalid="ignore"):  # NaN where there are none
        step = np.sqrt((spare + free_height**2 * leverage) / (1 / total + mean_power**2 / leverage))
        step, cut = np.outer([-1, 1], step), np.array([-1, 1]) * np.sqrt(spare / total)
    height = free_height - step * mean_power / leverage
    ends = np.hstack([floors[best], mean_w + cut, (mean_w + step / total - height * mean_power)[height >= 0]])
    unit, rate = math.exp(curve.log_w[-1]), -_FLOOR_RATES[best]
    floor = Estimate(unit * floors[best], unit * max(np.nanmin(ends), 0), unit * np.nanmax(ends))
    return floor, rate, unit * heights[best] * n[-1] ** -rate, n[0]
