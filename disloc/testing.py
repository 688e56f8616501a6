"""Conformance checks, one for each interface, for plugin authors to call from their own tests.

Each takes an instance, a class or a registered name. It returns quietly, or raises an AssertionError that
says what is wrong.

>>> check_kernel("tan")
"""

from __future__ import annotations

import contextlib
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
from disloc.interfaces.plugin import Plugin, blamed_on
from disloc.interfaces.rule import Collision
from disloc.particles.answers import Answers, Question, Thresholds, thresholds
from disloc.particles.model import Model
from disloc.particles.simulation import simulate
from disloc.registry import resolve
from disloc.state import SignedMeasure

__all__ = ["check_kernel", "check_metric", "check_rule", "check_scheme"]

P = TypeVar("P", bound=Plugin)

_RULE_ROUNDS = 20
_METRIC_TRIALS = 25
_METRIC_TOLERANCE = 1e-6


def check_rule(rule: CollisionRule | type[CollisionRule] | str) -> None:
    """The rule answers every kind of collision validly and from what it declares alone, and it runs."""
    with (
        _checking(CollisionRule, rule) as plugin,
        warnings.catch_warnings(action="error", category=DislocWarning),
    ):
        answers = _answers(plugin, order_seed=0)
        if plugin.needs:
            fault = "differs between two equal trajectories. Keep its memory in collision.state"
            _require(plugin, answers == _answers(plugin, order_seed=0), fault)
        else:
            first = dict(answers)
            fault = "answers one collision in two ways. Return probabilities, or declare what it needs"
            _require(plugin, all(first[key] == one for key, one in answers + _answers(plugin, 1)), fault)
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
    ask, rng = Answers(rule), np.random.default_rng(0)
    with blamed_on(rule):
        state = rule.new_state()
    answers: list[tuple[Question, Thresholds]] = []
    for step, situation in enumerate(
        script.sample(situations * _RULE_ROUNDS, len(situations) * _RULE_ROUNDS)
    ):
        hop = step * 1e-4, script.randrange(32), script.choice((1, -1)) if step else 0
        answer = ask((*situation, *hop, *script.sample(range(8), 2)), rng, state)
        answers.append((situation, answer if rule.needs else thresholds(rule, Collision(*situation))))
    return answers


def check_kernel(kernel: ForceKernel | type[ForceKernel] | str) -> None:
    """The force is finite and odd down to the finest lattice, and each value depends on its own x alone."""
    with _checking(ForceKernel, kernel) as plugin:
        x = np.concatenate([np.arange(1, 5041) / 10080, np.geomspace(2.0**-26, 1e-4, 50)])
        values = kernel_values(plugin, x)
        _require(plugin, np.array_equal(values, kernel_values(plugin, x)), "changes from call to call")
        for part in (slice(100, 101), slice(7, 300, 3), slice(None, None, -1)):
            _require(
                plugin,
                np.allclose(values[part], kernel_values(plugin, x[part]), rtol=1e-9, atol=1e-12),
                "gives a force that depends on the other entries of x. Work element by element",
            )


def check_scheme(scheme: PDEScheme | type[PDEScheme] | str, *, beta: float = 50.0) -> None:
    """The scheme keeps the net charge, stays finite and non-negative, repeats itself, and converges.

    `beta` is for the schemes that need it.
    """
    with _checking(PDEScheme, scheme) as plugin, warnings.catch_warnings():
        warnings.simplefilter("error", DislocWarning)
        # The short time comes first: it shows a negative density before that has blown up.
        for t, initial in itertools.product((0.004, 0.04), ("paper", "blocks")):
            one, other = (solve(plugin, initial, t=t, cells=64, beta=beta) for _ in range(2))
            _require(plugin, np.array_equal(one.final.kappa, other.final.kappa), "differs from run to run")
        smooth = (lambda x: 0.6 + 0.4 * np.sin(2 * np.pi * x), lambda x: 0.4 + 0.3 * np.cos(2 * np.pi * x))
        finals = [solve(plugin, smooth, t=0.02, cells=cells, beta=beta).final for cells in (32, 64, 128, 256)]
        changes = [
            np.abs(coarse.kappa - fine.kappa.reshape(-1, 2).mean(axis=1)).mean()
            for coarse, fine in itertools.pairwise(finals)
        ]
        _require(
            plugin,
            changes[-1] <= 0.75 * changes[0] + 1e-9,
            f"does not converge: doubling the cells changes κ by {changes[0]:.3g} at 32 cells, "
            f"and by {changes[-1]:.3g} at 128",
        )


def check_metric(metric: Metric | type[Metric] | str) -> None:
    """The distance is symmetric, 0 between equal measures and not between all, and sees measures, not lists.

    It also obeys the triangle inequality, unless the metric sets `triangle_inequality = False`.
    """
    with _checking(Metric, metric) as plugin:
        rng = np.random.default_rng(0)
        for trial in range(_METRIC_TRIALS):
            mu, nu, other = (_random_measure(rng, net_mass=trial % 3 - 1) for _ in range(3))
            between = distance(mu, nu, plugin)
            _require(plugin, between > 0, "is 0 between two different measures")
            margin = _METRIC_TOLERANCE * between
            relisted = SignedMeasure(np.tile(mu.positions[::-1], 2), np.tile(mu.weights[::-1] / 2, 2))
            for value, expected, fault in (
                (distance(mu, mu, plugin), 0.0, "is not 0 between a measure and itself"),
                (distance(nu, mu, plugin), between, "is not symmetric"),
                (distance(relisted, nu, plugin), between, "changes when the points are reordered or split"),
            ):
                _require(plugin, abs(value - expected) <= margin, f"{fault}: {value:.6g}, not {expected:.6g}")
            halfway = SignedMeasure(np.r_[mu.positions, nu.positions], np.r_[mu.weights, nu.weights] / 2)
            for stop in (other, halfway) if plugin.triangle_inequality else ():
                detour = distance(mu, stop, plugin) + distance(stop, nu, plugin)
                fault = "breaks the triangle inequality. If that is meant, set triangle_inequality = False"
                _require(plugin, between <= detour + margin, fault)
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
            raise AssertionError(
                f"The {plugin.kind} {plugin.label} cannot be sent to a worker: {error}."
            ) from error
        yield plugin
    except (DislocError, DislocWarning) as error:
        raise AssertionError(str(error)) from error


def _require(plugin: Plugin, condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(f"The {plugin.kind} {plugin.label} {fault}.")
