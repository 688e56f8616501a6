"""The distance between any two of configurations, densities and signed measures."""

from __future__ import annotations

import math
import numbers
import weakref
from typing import TypeAlias

import numpy as np

from disloc.base import limits
from disloc.base.defaults import or_default
from disloc.base.errors import InputError
from disloc.interfaces import Metric
from disloc.interfaces.metric import takes_signs_apart
from disloc.interfaces.plugin import blamed_on, declared_dimensions, fault, require_dimension
from disloc.registry import resolve
from disloc.state import Configuration, Densities, SignedMeasure
from disloc.state.geometry import require_same_dimension
from disloc.state.measure import (
    POSITION_ROUNDING,
    Species,
    cumulative_difference,
    difference,
    difference_of_cells,
    grid_size,
    merged,
    reweighted,
)

Measurable: TypeAlias = Configuration | Densities | SignedMeasure

_MASS_ROUNDING = 1e-14  # relative
_SIX_DIGITS = 5e-6  # the relative error of six significant digits; single precision loses less
_PDE_ROUNDING = 4e-12  # relative to a solution's initial mass, which is a sum over 128,000 cells

# A solution is compared with many samples, and a metric may keep what it has computed for one measure.
_known_species: weakref.WeakKeyDictionary[Densities, Species] = weakref.WeakKeyDictionary()


def distance(a: Measurable, b: Measurable, metric: str | Metric | None = None) -> float:
    r"""The distance between two configurations, densities or signed measures of equal net mass.

    Each is taken as a signed measure: a dislocation is a point mass :math:`\pm 1/n`, and a cell is a point
    mass at its midpoint. For a solution of order 3, the built-in metrics spread that mass over the cell. Two
    states that differ by round-off alone are exactly 0 apart, in every metric. On the ring the default metric
    is the Wasserstein distance of signed measures,

    .. math:: W(\mu, \nu) = \min_c \int_0^1 \bigl| (\mu - \nu)([0, x]) - c \bigr| \, dx .

    The metric ``"two-species"`` compares each sign with itself, and allows any masses.

    Parameters
    ----------
    a, b : Configuration, Densities or SignedMeasure
        The two states. Of a ``Run`` or a ``Solution``, pick one time, such as ``run.final``.
    metric : str or Metric, optional
        An instance, a registered name, or a name with parameters such as ``"sobolev:s=2"``. The default is
        ``"wasserstein"`` on the ring, and ``"sobolev"`` in the plane.

    Returns
    -------
    float
        The distance, which is finite and not negative.

    Raises
    ------
    DislocError
        If ``a`` or ``b`` is no state, their dimensions differ, their net masses differ by more than rounding
        to six digits explains, the metric is unknown, or it raises or returns anything but such a number.

    Examples
    --------
    The shorter way from 1/8 to 7/8 leads through 0.

    >>> import disloc
    >>> disloc.distance(disloc.SignedMeasure([0.125], [1]), disloc.SignedMeasure([0.875], [1]))
    0.25
    """
    if isinstance(a, Densities) and isinstance(b, Densities):
        a, b = _read_alike(a, b)
    mu, nu = _measure("a", a), _measure("b", b)
    require_same_dimension("a", mu.ndim, "b", nu.ndim)
    plugin: Metric = resolve(Metric, or_default("metric", metric, mu.ndim))
    require_dimension(plugin, mu.ndim, "each of the two states")
    mass = float(np.abs(mu.weights).sum() + np.abs(nu.weights).sum())
    rounding = _MASS_ROUNDING * mass + max(_inherited_rounding(a), _inherited_rounding(b))
    coincide = _cells_coincide if plugin._reads_cells and mu._cell_width != nu._cell_width else _coincide
    sides: tuple[SignedMeasure, SignedMeasure] | tuple[Species, Species]
    if takes_signs_apart(plugin):
        sides = _species(a), _species(b)
        are_equal = all(
            abs(one.net_mass - other.net_mass) <= rounding and coincide(one, other, rounding)
            for one, other in zip(*sides, strict=True)
        )
    else:
        if abs(mu.net_mass - nu.net_mass) > 1e-9 * mass + max(rounding, 1e-14):
            mu, nu = _balanced(a, b)
        sides, are_equal = (mu, nu), coincide(mu, nu, rounding)
    if are_equal and mu is not nu:
        return 0.0
    value = _checked_answer(plugin, "distance", *sides)
    # A metric that puts a measure far from itself is faulty, and `check_metric` must be able to see that.
    return 0.0 if mu is nu and value <= math.sqrt(rounding) else value


def metric_error(metric: Metric, state: Measurable) -> float:
    """The metric's `error_bound`. A metric with no `dimensions` may use that name for something else."""
    side = _species(state) if takes_signs_apart(metric) else state.measure()
    return _checked_answer(metric, "error_bound", side) if declared_dimensions(metric) else 0.0


def error_against_particles(metric: Metric, solution: Densities, n: int | None = None) -> float:
    """The metric's error for a solution, plus that for n dislocations that are spread as the solution is.

    Without n, it takes the most that a study may have in the plane, and one for each cell on the ring.
    """
    measure = solution.measure()
    n = n or (limits.MAX_PLANE_N if solution.ndim == 2 else solution.cells)
    # A rule may keep the mass that the scheme has lost.
    lost = max(1 - solution.mass, 0) / 2
    cumulative = (np.stack((solution.plus, solution.minus)).clip(0) + lost).cumsum()
    chosen = cumulative.searchsorted((np.arange(n) + 0.5) / n * cumulative[-1])
    is_negative, cells = np.divmod(chosen, solution.plus.size)
    midpoints = measure.positions[cells]
    within = np.random.default_rng(0).random(midpoints.shape) - 0.5
    weight = max(solution.mass, 1) / n
    particles = SignedMeasure(midpoints + within / solution.cells, np.where(is_negative, -weight, weight))
    return metric_error(metric, solution) + metric_error(metric, particles)


def _checked_answer(metric: Metric, method: str, *measures: SignedMeasure | Species) -> float:
    with blamed_on(metric):
        value = getattr(metric, method)(*measures)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise fault(metric, f"must return a finite number that is not negative, not {value!r:.60}.")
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


def _read_alike(a: Densities, b: Densities) -> tuple[Densities, Densities]:
    """On one grid, both count as uniform cells if either does. Otherwise equal averages would lie apart."""
    if a.cells != b.cells or a._as_cells == b._as_cells:
        return a, b
    a, b = (Densities(state.plus, state.minus, time=state.time) for state in (a, b))
    a._as_cells = b._as_cells = True
    return a, b


def _species(state: Measurable) -> Species:
    """In a measure, the sign of each weight says which species it belongs to."""
    measure = state.measure()
    if not isinstance(state, Densities):
        if measure._cell_width:  # the grid must stay whole
            return Species(*(reweighted(measure, (sign * measure.weights).clip(0)) for sign in (1, -1)))
        signs = measure.weights > 0, measure.weights < 0
        return Species(*(SignedMeasure(measure.positions[one], abs(measure.weights[one])) for one in signs))
    if state not in _known_species:
        masses = (density.ravel() / density.size for density in (state.plus, state.minus))
        _known_species[state] = Species(*(reweighted(measure, weights) for weights in masses))
    return _known_species[state]


def _balanced(a: Measurable, b: Measurable) -> tuple[SignedMeasure, SignedMeasure]:
    """The two measures, corrected to equal net mass. Refuses an excess that rounding cannot explain."""
    mu, nu = a.measure(), b.measure()
    excess = mu.net_mass - nu.net_mass
    if not abs(excess) < min(_lost_digits(a) + _lost_digits(b), _mean_weight(a) / 2, _mean_weight(b) / 2):
        raise InputError(
            f"A distance needs equal net mass, but a has {mu.net_mass:.10g} and b has {nu.net_mass:.10g}. "
            "Start both from the same initial data."
        )
    first, second = (np.abs(m.weights) * (not isinstance(s, Configuration)) for m, s in ((mu, a), (nu, b)))
    share = excess / (first.sum() + second.sum())
    return reweighted(mu, mu.weights - share * first), reweighted(nu, nu.weights + share * second)


def _lost_digits(state: Measurable) -> float:
    """The net mass that six significant digits or decimals can lose. Dislocations are counted exactly."""
    if not isinstance(state, SignedMeasure):
        return _SIX_DIGITS * state.mass if isinstance(state, Densities) else 0.0
    weights = state.weights
    lost = _SIX_DIGITS * float(np.abs(weights).sum())
    if np.array_equal(weights, weights.round(6)) and not np.array_equal(weights, weights.round(5)):
        # Equal weights may all have been rounded one way. The errors of others cancel, to five σ.
        counts = np.unique(weights, return_counts=True)[1]
        return max(lost, 5e-7 * min(weights.size, 3 * math.hypot(*counts)))
    return lost


def _mean_weight(state: Measurable) -> float:
    """The average mass of a point. An excess of this size is a missing point, and not rounding."""
    weights = state.measure().weights
    mass = state.mass if isinstance(state, Densities) else float(np.abs(weights).sum())
    return mass / weights.size if weights.size else math.inf


def _inherited_rounding(state: Measurable) -> float:
    """The round-off that κ inherits from ρ⁺ and ρ⁻. It stays when they cancel or annihilate."""
    if isinstance(state, Densities):
        return _PDE_ROUNDING * (state.mass if state.time is None else max(state.mass, 1))
    if isinstance(state, Configuration):
        return _PDE_ROUNDING
    # The measure of a solution is known by its points, the midpoints of cells.
    return _PDE_ROUNDING if state.weights.size > 2 and grid_size(state) else 0.0


def _coincide(mu: SignedMeasure, nu: SignedMeasure, rounding: float) -> bool:
    """Whether no arc or region holds more of μ − ν than `rounding`. A metric's value cannot tell that."""
    # Most measures differ in this moment, which needs no sorting.
    first, second = (m.weights * m.positions.T * (1 - m.positions.T) for m in (mu, nu))
    if abs(first.sum() - second.sum()) > rounding:
        return False
    if mu.ndim == 2:
        return bool(np.abs(merged(*difference(mu, nu))[1]).sum() <= rounding)
    levels, lengths = cumulative_difference(mu, nu)
    return not levels.size or bool(np.ptp(levels[lengths > POSITION_ROUNDING]) <= rounding)


def _cells_coincide(mu: SignedMeasure, nu: SignedMeasure, rounding: float) -> bool:
    """The same question for cells against points, or against cells of another width."""
    if mu._cell_width and nu._cell_width:
        return bool(np.abs(difference_of_cells(mu, nu)[1]).sum() <= rounding)
    # Points never cancel a density, so both must vanish.
    nothing = SignedMeasure(mu.positions[:0], [])
    return _coincide(mu, nothing, rounding) and _coincide(nu, nothing, rounding)
