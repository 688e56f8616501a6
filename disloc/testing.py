"""Conformance checks, one for each interface, for plugin authors to call from their own tests.

Each takes an instance, a class or a registered name. It returns quietly, or raises an AssertionError that
says what is wrong.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
import warnings
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from disloc.analysis.distances import distance
from disloc.base import pickling
from disloc.base.errors import DislocError, DislocWarning
from disloc.continuum.solver import solve
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.plugin import Plugin, blamed_on, fault
from disloc.interfaces.rule import Collision
from disloc.particles.answers import Answers, Question, Thresholds, thresholds
from disloc.particles.model import Model
from disloc.particles.simulation import simulate
from disloc.registry import resolve
from disloc.state import SignedMeasure, geometry_of

__all__ = ["check_kernel", "check_metric", "check_rule", "check_scheme"]

P = TypeVar("P", bound=Plugin)

_RULE_ROUNDS = 20
_METRIC_TRIALS = 25
_METRIC_TOLERANCE = 1e-6


def check_rule(rule: CollisionRule | type[CollisionRule] | str) -> None:
    """Check that a collision rule keeps its contract.

    It must answer validly with up to three of each sign present, depend on nothing that it does not
    declare, nor on a global random generator, and repeat a seeded run on both engines.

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
    with _checking(CollisionRule, rule) as plugin, _warnings_as_errors():
        answers = _answers(plugin, order_seed=0)
        if plugin.needs:
            flaw = "differs between two equal trajectories. Keep its memory in collision.state"
            _require(plugin, answers == _answers(plugin, order_seed=0), flaw)
        else:
            first = dict(answers)
            flaw = "answers one collision in two ways. Return probabilities, or declare what it needs"
            _require(plugin, all(first[key] == one for key, one in answers + _answers(plugin, 1)), flaw)
        model = Model(n=8, lattice_size=max(32, 4 * plugin.radius), beta=4.0, rule=plugin)
        t = 2000 / model.expected_hops(1.0)
        for engine in ("direct", "thinning"):
            one, other = (simulate(model, t=t, seed=0, engine=engine) for _ in range(2))
            _require(plugin, one.final == other.final, f"gives two results for one seed on engine {engine}")


def _answers(rule: CollisionRule, order_seed: int) -> list[tuple[Question, Thresholds]]:
    """The rule's answers to a made-up trajectory that meets each situation many times."""
    situations = [
        (sign, same, opposite, locked)
        for sign, same, opposite, locked in itertools.product((1, -1), range(4), range(4), range(4))
        if same + opposite and locked <= opposite
    ]
    script = random.Random(order_seed)
    ask, rng = Answers(rule, geometry_of(32)), np.random.default_rng(0)
    with blamed_on(rule):
        state = rule.new_state()
    answers: list[tuple[Question, Thresholds]] = []
    situations *= _RULE_ROUNDS
    for step, situation in enumerate(script.sample(situations, len(situations))):
        hop = step * 1e-4, script.randrange(32), script.choice((1, -1)) if step else 0
        answer = ask((*situation, *hop, *script.sample(range(8), 2)), rng, state)
        answers.append((situation, answer if rule.needs else thresholds(rule, Collision(*situation))))
    return answers


def check_kernel(kernel: ForceKernel | type[ForceKernel] | str) -> None:
    """Check that a force kernel keeps its contract.

    It must be odd and finite down to the finest lattice, and give each separation the same force, whatever
    else is in the array.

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
    with _checking(ForceKernel, kernel) as plugin:
        x = np.concatenate([np.arange(1, 5041) / 10080, np.geomspace(2.0**-26, 1e-4, 50)])
        values = kernel_values(plugin, x)
        _require(plugin, np.array_equal(values, kernel_values(plugin, x)), "changes from call to call")
        for part in (slice(100, 101), slice(7, 300, 3), slice(None, None, -1)):
            same = np.allclose(values[part], kernel_values(plugin, x[part]), rtol=1e-9, atol=1e-12)
            flaw = "gives a force that depends on the other entries of x. Work element by element"
            _require(plugin, same, flaw)


def check_scheme(
    scheme: PDEScheme | type[PDEScheme] | str,
    *,
    beta: float = 50.0,
    coupling: float = 0.2,
    spacing: float = 0.001,
) -> None:
    """Check that a PDE scheme keeps its contract.

    It must keep the net charge, stay finite and non-negative, repeat itself, and converge as the cells are
    refined.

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
    with _checking(PDEScheme, scheme) as plugin, _warnings_as_errors():
        solved = functools.partial(solve, plugin, beta=beta, coupling=coupling, spacing=spacing)
        # The short time comes first: it shows a negative density before that has blown up.
        for t, initial in itertools.product((0.004, 0.04), ("paper", "blocks")):
            one, other = (solved(initial, t=t, cells=64) for _ in range(2))
            _require(plugin, np.array_equal(one.final.kappa, other.final.kappa), "differs from run to run")
        smooth = (lambda x: 0.6 + 0.4 * np.sin(2 * np.pi * x), lambda x: 0.4 + 0.3 * np.cos(2 * np.pi * x))
        finals = [solved(smooth, t=0.02, cells=cells).final for cells in (32, 64, 128, 256)]
        first, _, last = (
            np.abs(coarse.kappa - fine.kappa.reshape(-1, 2).mean(axis=1)).mean()
            for coarse, fine in itertools.pairwise(finals)
        )
        changes = f"doubling the cells changes κ by {first:.3g} at 32 cells, and by {last:.3g} at 128"
        _require(plugin, last <= 0.75 * first + 1e-9, f"does not converge: {changes}")


def check_metric(metric: Metric | type[Metric] | str) -> None:
    """Check that a metric keeps its contract.

    It must be symmetric, be 0 for equal measures, even empty ones, be positive for different ones, and
    ignore how the points are listed. It must obey the triangle inequality, unless it sets
    ``triangle_inequality = False``.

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
    with _checking(Metric, metric) as plugin:
        rng = np.random.default_rng(0)
        for trial in range(_METRIC_TRIALS):
            mu, nu, other = (_random_measure(rng, net_mass=trial % 3 - 1) for _ in range(3))
            between = distance(mu, nu, plugin)
            _require(plugin, between > 0, "is 0 between two different measures")
            margin = _METRIC_TOLERANCE * between
            relisted = SignedMeasure(np.tile(mu.positions[::-1], 2), np.tile(mu.weights[::-1] / 2, 2))
            for value, expected, flaw in (
                (distance(mu, mu, plugin), 0.0, "is not 0 between a measure and itself"),
                (distance(nu, mu, plugin), between, "is not symmetric"),
                (distance(relisted, nu, plugin), between, "changes when the points are reordered or split"),
            ):
                _require(plugin, abs(value - expected) <= margin, f"{flaw}: {value:.6g}, not {expected:.6g}")
            halfway = SignedMeasure(np.r_[mu.positions, nu.positions], np.r_[mu.weights, nu.weights] / 2)
            for stop in (other, halfway) if plugin.triangle_inequality else ():
                detour = distance(mu, stop, plugin) + distance(stop, nu, plugin)
                flaw = "breaks the triangle inequality. If that is meant, set triangle_inequality = False"
                _require(plugin, between <= detour + margin, flaw)
        nothing = SignedMeasure([], [])  # what total annihilation leaves
        _require(plugin, distance(nothing, nothing, plugin) == 0, "is not 0 between two empty measures")
        distance(nothing, _random_measure(rng, net_mass=0), plugin)


def _random_measure(rng: np.random.Generator, net_mass: float) -> SignedMeasure:
    weights = rng.normal(size=rng.integers(2, 12))
    return SignedMeasure(rng.random(weights.size), weights + (net_mass - weights.sum()) / weights.size)


@contextlib.contextmanager
def _checking(interface: type[P], spec: object) -> Iterator[P]:
    """Adds what holds for every interface, and reports disloc's own refusals as failed assertions."""
    try:
        plugin = resolve(interface, spec)
        try:
            pickling.loads(pickling.dumps(plugin))
        except Exception as error:
            raise AssertionError(str(fault(plugin, f"cannot be sent to a worker: {error}."))) from error
        yield plugin
    except (DislocError, DislocWarning) as error:
        raise AssertionError(str(error)) from error


def _warnings_as_errors() -> contextlib.AbstractContextManager[None]:
    return warnings.catch_warnings(action="error", category=DislocWarning)


def _require(plugin: Plugin, condition: object, flaw: str) -> None:
    if not condition:
        raise AssertionError(str(fault(plugin, f"{flaw}.")))
