"""Conformance checks, one for each interface, for plugin authors to call from their own tests.

Each takes an instance, a class or a registered name. It tries each dimension that the plugin serves, and
returns quietly, or raises an AssertionError that says what is wrong.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from disloc.analysis.distances import distance, metric_error
from disloc.base import pickling
from disloc.base.defaults import DEFAULTS
from disloc.base.errors import DislocError, DislocWarning
from disloc.continuum.solver import solve
from disloc.initial import initial_data
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces import rule as rules
from disloc.interfaces import scheme as schemes
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.metric import takes_signs_apart
from disloc.interfaces.plugin import Plugin, blamed_on, declared_dimensions, fault
from disloc.interfaces.rule import Collision
from disloc.particles.answers import Answers, Question, Thresholds, thresholds
from disloc.particles.model import Model
from disloc.particles.simulation import simulate
from disloc.registry import resolve
from disloc.state import Densities, SignedMeasure, Vector, geometry_of
from disloc.state.geometry import WHERE
from disloc.state.torus import grid_points

__all__ = ["check_kernel", "check_metric", "check_rule", "check_scheme"]

P = TypeVar("P", bound=Plugin)

_RULE_ROUNDS = 20
_METRIC_TRIALS = 25
_METRIC_TOLERANCE = 1e-6


def check_rule(rule: CollisionRule | type[CollisionRule] | str) -> None:
    """Check that a collision rule keeps its contract.

    It must answer validly with up to three of each sign present, depend on nothing that it does not
    declare, nor on a global random generator, and repeat a seeded run on both engines. All that holds in
    each dimension that it serves.

    Parameters
    ----------
    rule : CollisionRule, type or str
        An instance, a class or a registered name.

    Raises
    ------
    AssertionError
        If a check fails, or the rule cannot be sent to a worker. The message says what is wrong.

    Examples
    --------
    >>> import disloc.testing
    >>> disloc.testing.check_rule("annihilation")
    """
    with _warnings_as_errors():
        _check(CollisionRule, rule, _check_rule, lambda plugin: rules.obstacle_to_plane(plugin) is None)


def _check_rule(rule: CollisionRule, ndim: int) -> None:
    answers = _answers(rule, ndim, order_seed=0)
    if rule.needs:
        flaw = "differs between two equal trajectories. Keep its memory in collision.state"
        _require(rule, answers == _answers(rule, ndim, order_seed=0), flaw)
    else:
        first = dict(answers)
        flaw = "answers one collision in two ways. Return probabilities, or declare what it needs"
        _require(rule, all(first[key] == one for key, one in answers + _answers(rule, ndim, 1)), flaw)
    side = min(max(8, 4 * rule.radius), 256)
    model = Model(8, max(32, 4 * rule.radius) if ndim == 1 else (side, side), beta=4.0, rule=rule)
    t = 2000 / model.expected_hops(1.0)
    for engine in ("direct", "thinning"):
        one, other = (simulate(model, t=t, seed=0, engine=engine) for _ in range(2))
        _require(rule, one.final == other.final, f"gives two results for one seed on engine {engine}")


def _answers(rule: CollisionRule, ndim: int, order_seed: int) -> list[tuple[Question, Thresholds]]:
    """The rule's answers to a made-up trajectory that meets each situation many times."""
    situations = [
        (sign, same, opposite, locked)
        for sign, same, opposite, locked in itertools.product((1, -1), range(4), range(4), range(4))
        if same + opposite and locked <= opposite
    ]
    script = random.Random(order_seed)
    ask, rng = Answers(rule, geometry_of((32,) * ndim)), np.random.default_rng(0)
    with blamed_on(rule):
        state = rule.new_state()
    answers: list[tuple[Question, Thresholds]] = []
    situations *= _RULE_ROUNDS
    for step, situation in enumerate(script.sample(situations, len(situations))):
        hop = (
            step * 1e-4,
            script.randrange(32**ndim),
            script.choice((1, -1, 2, -2)[: 2 * ndim]) if step else 0,
        )
        answer = ask((*situation, *hop, *script.sample(range(8), 2)), rng, state)
        answers.append((situation, answer if rule.needs else thresholds(rule, Collision(*situation))))
    return answers


def check_kernel(kernel: ForceKernel | type[ForceKernel] | str) -> None:
    """Check that a force kernel keeps its contract.

    It must be odd and finite down to the finest lattice, and give each separation the same force, whatever
    else is in the array. All that holds in each dimension that it serves.

    Parameters
    ----------
    kernel : ForceKernel, type or str
        An instance, a class or a registered name.

    Raises
    ------
    AssertionError
        If a check fails, or the kernel cannot be sent to a worker. The message says what is wrong.

    Examples
    --------
    >>> import disloc.testing
    >>> disloc.testing.check_kernel("tan")
    """
    _check(ForceKernel, kernel, _check_kernel)


def _check_kernel(kernel: ForceKernel, ndim: int) -> None:
    if ndim == 1:
        x = np.concatenate([np.arange(1, 5041) / 10080, np.geomspace(2.0**-26, 1e-4, 50)])
    else:
        along = np.concatenate([np.arange(121) / 240, np.geomspace(2.0**-12, 2.0**-9, 4)])
        x = grid_points(along, np.concatenate([along, -along[1:]])).reshape(-1, 2)[1:]
    values = kernel_values(kernel, x)
    _require(kernel, np.array_equal(values, kernel_values(kernel, x)), "changes from call to call")
    for part in (slice(100, 101), slice(7, 300, 3), slice(None, None, -1)):
        same = np.allclose(values[part], kernel_values(kernel, x[part]), rtol=1e-9, atol=1e-12)
        flaw = "gives a force that depends on the other entries of x. Work element by element"
        _require(kernel, same, flaw)


def check_scheme(
    scheme: PDEScheme | type[PDEScheme] | str,
    *,
    beta: float = 50.0,
    coupling: float = 0.2,
    spacing: float = 0.001,
) -> None:
    """Check that a PDE scheme keeps its contract.

    It must keep the net charge, stay finite and non-negative, repeat itself, and converge as the cells are
    refined, in each dimension that it serves. One that serves both must treat x and y alike, and move
    densities that do not depend on y as on the ring.

    Parameters
    ----------
    scheme : PDEScheme, type or str
        An instance, a class or a registered name.
    beta : float, default 50.0
        The inverse temperature, for a scheme that needs one.
    coupling : float, default 0.2
        The coupling, likewise.
    spacing : float, default 0.001
        The spacing of the particles' lattice, likewise.

    Raises
    ------
    AssertionError
        If a check fails, or the scheme cannot be sent to a worker. The message says what is wrong.

    Examples
    --------
    >>> import disloc.testing
    >>> disloc.testing.check_scheme("conservation")
    """
    given = {"beta": beta, "coupling": coupling, "spacing": spacing}
    with _warnings_as_errors():
        check = functools.partial(_check_scheme, given=given)
        _check(PDEScheme, scheme, check, functools.partial(_suits_plane, given=given))


def _suits_plane(scheme: PDEScheme, given: dict[str, float]) -> bool:
    needed = schemes.needed_values(scheme, given)
    try:
        schemes.check_physics(scheme, DEFAULTS[2]["kernel"], True, needed)
    except (DislocError, DislocWarning):
        return False
    return schemes.obstacle_to_plane(scheme, needed) is None


def _check_scheme(scheme: PDEScheme, ndim: int, given: dict[str, float]) -> None:
    def solved(initial: Any, t: float, cells: int) -> Vector:
        return solve(scheme, initial, t, cells, **cast(Any, given)).final.kappa

    if ndim == 2 and declared_dimensions(scheme) == {1, 2}:
        obstacle = schemes.obstacle_to_plane(scheme, schemes.needed_values(scheme, given))
        flaw = f"declares both dimensions. {obstacle} If that is meant, write a class for each dimension"
        _require(scheme, obstacle is None, flaw)
    starts = ("paper", "blocks") if ndim == 1 else (initial_data("discs", 2).densities(64),)
    # The short time comes first: it shows a negative density before that has blown up.
    for t, initial in itertools.product((0.004, 0.04), starts):
        one, other = (solved(initial, t, 64) for _ in range(2))
        _require(scheme, np.array_equal(one, other), "differs from run to run")
    grids, shrinking = ((32, 64, 128, 256), 0.75) if ndim == 1 else ((32, 64, 128), 0.75**0.5)
    finals = [solved(_smooth(cells, ndim), 0.02, cells) for cells in grids]
    first, *_, last = (
        np.abs(coarse - fine.reshape((len(coarse), 2) * ndim).mean(axis=(1, 3)[:ndim])).mean()
        for coarse, fine in itertools.pairwise(finals)
    )
    changes = f"doubling the cells changes κ by {first:.3g} at 32 cells, and by {last:.3g} at {grids[-2]}"
    _require(scheme, last <= shrinking * first + 1e-9, f"does not converge: {changes}")


def _smooth(cells: int, ndim: int) -> object:
    if ndim == 1:
        return lambda x: 0.6 + 0.4 * np.sin(2 * np.pi * x), lambda x: 0.4 + 0.3 * np.cos(2 * np.pi * x)
    x, y = 2 * np.pi * geometry_of((cells, cells)).midpoints().T
    return Densities(0.6 + 0.3 * np.sin(x) + 0.1 * np.sin(x + y), 0.4 + 0.3 * np.cos(y))


def check_metric(metric: Metric | type[Metric] | str) -> None:
    """Check that a metric keeps its contract.

    It must be symmetric, be 0 for equal measures, even empty ones, be positive for different ones, and
    ignore how the points are listed. It must obey the triangle inequality, unless it sets
    ``triangle_inequality = False``. One that takes the signs apart must also accept unequal masses, and see a
    dipole on one point. All that holds in each dimension that it serves.

    Parameters
    ----------
    metric : Metric, type or str
        An instance, a class or a registered name.

    Raises
    ------
    AssertionError
        If a check fails, or the metric cannot be sent to a worker. The message says what is wrong.

    Examples
    --------
    >>> import disloc.testing
    >>> disloc.testing.check_metric("wasserstein")
    """
    _check(Metric, metric, _check_metric)


def _check_metric(metric: Metric, ndim: int) -> None:
    rng = np.random.default_rng(0)
    for trial in range(_METRIC_TRIALS):
        net_masses = rng.normal(size=3) if takes_signs_apart(metric) else [trial % 3 - 1] * 3
        mu, nu, other = (_random_measure(rng, ndim, net_mass) for net_mass in net_masses)
        between = distance(mu, nu, metric)
        _require(metric, between > 0, "is 0 between two different measures")
        margin = _METRIC_TOLERANCE * between
        relisted = SignedMeasure(np.concatenate([mu.positions[::-1]] * 2), np.tile(mu.weights[::-1] / 2, 2))
        for value, expected, flaw in (
            (distance(mu, mu, metric), 0.0, "is not 0 between a measure and itself"),
            (distance(nu, mu, metric), between, "is not symmetric"),
            (distance(relisted, nu, metric), between, "changes when the points are reordered or split"),
        ):
            _require(metric, abs(value - expected) <= margin, f"{flaw}: {value:.6g}, not {expected:.6g}")
        halfway = SignedMeasure(np.r_[mu.positions, nu.positions], np.r_[mu.weights, nu.weights] / 2)
        for stop in (other, halfway) if metric.triangle_inequality else ():
            detour = distance(mu, stop, metric) + distance(stop, nu, metric)
            flaw = "breaks the triangle inequality. If that is meant, set triangle_inequality = False"
            _require(metric, between <= detour + margin, flaw)
    for axis, shift in {"x": (0.3, 0), "y": (0, 0.3)}.items() if ndim == 2 else ():
        moved = SignedMeasure(mu.positions + shift, mu.weights)
        _require(metric, distance(mu, moved, metric) > margin, f"does not see a shift along {axis}")
    if takes_signs_apart(metric):
        dipole = SignedMeasure(mu.positions[[0, 0]], [1, -1])
        both = SignedMeasure(np.r_[mu.positions, dipole.positions], np.r_[mu.weights, dipole.weights])
        _require(metric, distance(mu, both, metric) > margin, "does not see a dipole on one point")
    metric_error(metric, mu)
    nothing = SignedMeasure(mu.positions[:0], [])  # what total annihilation leaves
    _require(metric, distance(nothing, nothing, metric) == 0, "is not 0 between two empty measures")
    distance(nothing, _random_measure(rng, ndim, net_mass=0), metric)


def _random_measure(rng: np.random.Generator, ndim: int, net_mass: float) -> SignedMeasure:
    weights = rng.normal(size=rng.integers(2, 12))
    positions = rng.random((weights.size, 2)[:ndim])
    return SignedMeasure(positions, weights + (net_mass - weights.sum()) / weights.size)


def _check(
    interface: type[P],
    spec: object,
    check: Callable[[P, int], None],
    suits_plane: Callable[[P], bool] = lambda _: False,
) -> None:
    """Adds what holds for every interface. `suits_plane` decides for a plugin that declares no dimensions."""
    with _as_assertions():
        plugin = resolve(interface, spec)
        try:
            pickling.loads(pickling.dumps(plugin))
        except Exception as error:
            raise AssertionError(str(fault(plugin, f"cannot be sent to a worker: {error}."))) from error
    declared = declared_dimensions(plugin)
    with _as_assertions(advice=_advice_on_dimensions(plugin, 1)):
        if 1 in (declared or {1}):
            check(plugin, 1)
    with _as_assertions("In the plane: ", _advice_on_dimensions(plugin, 2)):
        if 2 in declared if declared else plugin.dimensions is None and suits_plane(plugin):
            check(plugin, 2)


def _advice_on_dimensions(plugin: Plugin, ndim: int) -> str:
    """A plugin that fails in this dimension may be written for the other, and not say so."""
    if declared_dimensions(plugin):
        return ""
    cause = "it declares no dimensions"
    if plugin.dimensions is not None:
        cause = f"dimensions = {plugin.dimensions!r:.60} is none of (1,), (2,) and (1, 2)"
    other = 3 - ndim
    return (
        f"\nIt was checked {WHERE[ndim]} because {cause}. "
        f"If it works only {WHERE[other]}, give its class dimensions = ({other},)."
    )


@contextlib.contextmanager
def _as_assertions(prefix: str = "", advice: str = "") -> Iterator[None]:
    """Reports disloc's own refusals as failed assertions."""
    try:
        yield
    except (AssertionError, DislocError, DislocWarning) as error:
        raise AssertionError(f"{prefix}{error}{advice}") from error


def _warnings_as_errors() -> contextlib.AbstractContextManager[None]:
    return warnings.catch_warnings(action="error", category=DislocWarning)


def _require(plugin: Plugin, condition: object, flaw: str) -> None:
    if not condition:
        raise AssertionError(str(fault(plugin, f"{flaw}.")))
