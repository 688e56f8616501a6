"""Checks all the arguments of a study, and works out what has to be sampled and solved."""

from __future__ import annotations

import functools
import math
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from disloc._version import __version__
from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.continuum.solver import Solver
from disloc.execution.problem import Problem
from disloc.execution.task import Ensemble
from disloc.initial import InitialData, initial_data
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.kernel import Stress
from disloc.particles.memory import warn_if_memory_is_lost
from disloc.particles.model import Model
from disloc.particles.sampler import check_engine
from disloc.particles.tables import field_terms
from disloc.state import Configuration
from disloc.storage.keys import key_of, variant_key
from disloc.storage.record import Point, Record
from disloc.storage.reuse import forces_key, is_as_shipped, matching_variant
from disloc.storage.store import Store
from disloc.study import grid
from disloc.study.fingerprint import fingerprint
from disloc.study.plugins import LabelledPlugins


@dataclass(frozen=True)
class Plan:
    record: Record
    ensembles: dict[str, Ensemble]
    problem: Problem
    schemes: dict[str, PDEScheme]
    metrics: dict[str, Metric]
    physics: list[object]
    """All that a sample depends on and that may hold a user's code: rules, kernel and stress."""

    def matched_with(self, store: Store) -> Plan:
        """The plan with each ensemble of a user's rule under the key whose stored answers it repeats."""
        keys: dict[str, str] = {}
        for key, ensemble in self.ensembles.items():
            rule = ensemble.users_rule
            keys[key] = matching_variant(key, rule, store, set(keys.values())) if rule else key
        points = [replace(point, ensemble=keys[point.ensemble]) for point in self.record.points]
        ensembles = {keys[key]: replace(ensemble, key=keys[key]) for key, ensemble in self.ensembles.items()}
        return replace(self, record=replace(self.record, points=points), ensembles=ensembles)


def make_plan(
    *,
    rules: Any = None,
    schemes: Any = ("conservation", "annihilation"),
    points: Any = None,
    seed: Any = 0,
    t: Any = 0.04,
    initial: Any = "paper",
    kernel: Any = "tan",
    stress: Stress = 0.0,
    metrics: Any = "wasserstein",
    cells: Any = 5120,
    engine: str = "auto",
    stored: bool,
    **axes: Any,
) -> Plan:
    """Takes the arguments of `compare` that describe the study. `stored` says whether it has a folder."""
    times = np.unique(checks.output_times(t)).tolist()
    check_engine(engine)
    seed = checks.whole_number("seed", seed)
    cells = checks.whole_number("cells", cells, 2, limits.MAX_CELLS)
    stress = stress if callable(stress) else checks.finite_number("stress", stress)
    scheme_roster: LabelledPlugins[PDEScheme] = LabelledPlugins(PDEScheme, grid.listed("schemes", schemes))
    metric_roster: LabelledPlugins[Metric] = LabelledPlugins(Metric, grid.listed("metrics", metrics))
    kernel_roster: LabelledPlugins[ForceKernel] = LabelledPlugins(ForceKernel, [kernel])
    [(kernel_label, force)] = kernel_roster.plugins.items()
    data = initial_data(initial)
    data.warn_of_locks()
    axes |= _defaults_from(data, axes, points)
    rule_roster: LabelledPlugins[CollisionRule] = LabelledPlugins(CollisionRule)
    requests = _merged(grid.expand(points, {"rule": rules, **axes}), rule_roster)
    check_size(requests, len(times), len(scheme_roster.plugins) * len(metric_roster.plugins), stored)
    models = [_model(request, rule_roster, force, stress, data) for request in requests]
    for scheme in scheme_roster.plugins.values():
        Solver(scheme, cells, kernel=force, stress=stress, beta=models[0].beta).check_size(times)

    users_forces = callable(stress) or not is_as_shipped(force)
    named_forces = (
        [] if callable(stress) else [kernel_roster.keys[kernel_label], key_of("constant", stress + 0.0)]
    )
    shared = {
        "seed": str(seed),
        "engine": engine,
        "initial": data.label,
        "kernel": kernel_roster.identity(kernel_label),
        "stress": getattr(stress, "__name__", type(stress).__name__) if callable(stress) else f"{stress:g}",
    }
    start_of = functools.cache(data.configuration)
    rule_identity = functools.cache(rule_roster.identity)
    ensembles: dict[str, Ensemble] = {}
    planned = []
    namesakes: dict[str, dict[str, int]] = {}  # different rules never share samples
    for request, model in zip(requests, models, strict=True):
        rule = rule_identity(str(request.rule))
        start = start_of(model.n, model.lattice_size)
        warn_if_memory_is_lost(rule_roster.plugins[rule["label"]], start)
        forces = forces_key(field_terms(model, force)) if users_forces else None
        physics_keys = [rule["fingerprint"], *([forces] if forces else named_forces)]
        key = key_of(*physics_keys, _beta_text(model), _start_key(start), hex(seed), engine, times[-1])
        labels = namesakes.setdefault(key, {})
        key = variant_key(key, labels.setdefault(rule["label"], len(labels)))
        identity = shared | {
            "rule": rule,
            "n": model.n,
            "lattice_size": model.lattice_size,
            "beta": model.beta,
        }
        # Not the label in the tables: its number depends on the other rules of the study.
        stream = key_of(
            rule_roster.plugins[rule["label"]].label, model.n, model.lattice_size, _beta_text(model)
        )
        ensembles.setdefault(key, Ensemble(key, model, start, engine, seed, stream, times, identity, forces))
        planned.append(
            Point(**request._asdict(), lattice_size=model.lattice_size, beta=model.beta, ensemble=key)
        )

    problem = Problem.of(data, force, stress, cells)
    rosters: list[LabelledPlugins[Any]] = [rule_roster, kernel_roster, scheme_roster, metric_roster]
    record = Record(
        seed=seed,
        times=times,
        cells=cells,
        engine=engine,
        initial=data.label,
        rescaling=data.rescaling,
        kernel=kernel_label,
        stress=str(shared["stress"]),
        points=planned,
        problem=key_of(*(np.asarray(array).tobytes() for array in problem.arrays().values()), times),
        start_time=problem.time,
        schemes=scheme_roster.keys,
        needs_beta=[label for label, scheme in scheme_roster.plugins.items() if scheme.needs],
        metrics=metric_roster.keys,
        plugins=[identity for roster in rosters for identity in roster.identities()],
        versions={"disloc": __version__, "numpy": np.__version__, "python": platform.python_version()},
    )
    physics: list[object] = [*rule_roster.plugins.values(), force, stress]
    return Plan(record, ensembles, problem, scheme_roster.plugins, metric_roster.plugins, physics)


def check_size(points: Iterable[grid.Request | Point], times: int, comparisons: int, stored: bool) -> None:
    sizes = [(point.n, point.samples) for point in points]
    samples = sum(count for _, count in sizes)
    positions = times * sum(n * count for n, count in sizes)
    room, advice = (
        (limits.MAX_STORED_VALUES, "") if stored else (limits.MAX_RECORDED_VALUES, ", or give a store")
    )
    demands = [
        (samples, limits.MAX_SAMPLES, "samples", "Lower samples"),
        (samples * times * comparisons, limits.MAX_TABLE_ROWS, "distances", "Give fewer samples or times t"),
        (times * max(sizes)[0], limits.MAX_RECORDED_VALUES, "positions in one sample", "Give fewer times t"),
        (positions, room, "recorded positions", f"Give fewer samples or times t{advice}"),
    ]
    for amount, limit, unit, remedy in demands:
        if amount > limit:
            raise InputError(f"The study has {amount:,} {unit}, past the limit of {limit:,}. {remedy}.")


def _merged(requests: list[grid.Request], rules: LabelledPlugins[CollisionRule]) -> list[grid.Request]:
    """With each rule replaced by its label, and a point that is asked for twice kept once."""
    counts: dict[grid.Request, int] = {}
    for request in requests:
        point = request._replace(rule=rules.enter(request.rule), samples=0)
        counts[point] = max(counts.get(point, 0), request.samples)
    return [point._replace(samples=count) for point, count in counts.items()]


def _model(
    request: grid.Request,
    rules: LabelledPlugins[CollisionRule],
    kernel: ForceKernel,
    stress: Stress,
    initial: InitialData,
) -> Model:
    initial.check(request.n)
    return Model.scaled(
        request.n,
        request.alpha_eps,
        request.alpha_beta,
        coupling=request.coupling,
        rule=rules.plugins[str(request.rule)],
        kernel=kernel,
        stress=stress,
    )


def _beta_text(model: Model) -> str:
    """Twelve digits, since the last bit of a power differs between machines."""
    return f"{model.beta:.11e}"


def _start_key(start: Configuration) -> str:
    arrays = (start.sites, start.signs, start.ids, start.locked)
    past = [] if start.time is None else [start.time, fingerprint(start._memory and start._memory.state)]
    return key_of(start.n, start.lattice_size, *(array.astype("<i8").tobytes() for array in arrays), *past)


def _defaults_from(data: InitialData, axes: dict[str, Any], points: Any) -> dict[str, Any]:
    """The n and the lattice of data that list dislocations."""
    given = [axes, *(points if isinstance(points, list | tuple) else ())]
    sizes = [entry["n"] for entry in given if isinstance(entry, Mapping) and entry.get("n") is not None]
    if sizes and data.lattice_size:  # a file that does not know its n learns it here
        data.check(checks.whole_number("n", grid.listed("n", sizes[0])[0]))
    defaults: dict[str, Any] = {"n": data.n}
    if data.n and data.n > 1 and data.lattice_size:
        defaults["alpha_eps"] = _exponent(data.n, data.lattice_size)
    return {name: value for name, value in defaults.items() if axes.get(name) is None}


def _exponent(n: int, lattice_size: int) -> float:
    """The α_ε with the fewest digits that gives this lattice."""
    exact = math.log(lattice_size) / math.log(n)
    rounded = (round(exact, digits) for digits in range(1, 16))
    return next((alpha for alpha in (1.5, *rounded) if round(n**alpha) == lattice_size), exact)
