"""Checks all the arguments of a study, and works out what has to be sampled and solved."""

import functools
import math
import platform
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from disloc._version import __version__
from disloc.analysis.discretisation import resolutions, subcell_share
from disloc.base import checks, limits
from disloc.base.defaults import DEFAULTS
from disloc.base.errors import DislocWarning, InputError
from disloc.base.pointwise import shown
from disloc.continuum.obstacle_warnings import warn_of_unresolved_obstacles
from disloc.continuum.problem import Problem
from disloc.continuum.solver import check_size as check_solution_size
from disloc.execution.stopping import Stopper
from disloc.execution.task import Ensemble
from disloc.execution.workers import thread_count
from disloc.initial import InitialData, has_obstacles, initial_data
from disloc.initial.data import FromPositions, densities_to_draw_from
from disloc.initial.placement import checked_placement
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.loading import Loading, loading_text, values_between, warn_if_slip_is_lost
from disloc.interfaces.plugin import is_as_shipped
from disloc.interfaces.scheme import check_dimension, check_physics, needed_values, needs_in_study
from disloc.interfaces.stencils import checked_order
from disloc.particles.forces import check_rates
from disloc.particles.model import Model, model_at
from disloc.particles.rule_state import warn_if_rule_state_is_lost
from disloc.particles.sampler import check_engine
from disloc.physics import Physics, physics_and_start
from disloc.registry.discovery import BUILT_IN
from disloc.state import Configuration, Vector
from disloc.state.geometry import checked_grid, side_of
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import folder_path, read_record
from disloc.storage.keys import key_of
from disloc.storage.record import Point, Record
from disloc.storage.reuse import matching_variant, rounded
from disloc.storage.store import Store
from disloc.study import grid
from disloc.study.barriers import warn_of_leaking_barriers
from disloc.study.drift import warn_of_fast_drift
from disloc.study.fingerprint import fingerprint
from disloc.study.own_forces import OwnForces
from disloc.study.plugins import LabelledPlugins

_KEYED_CELLS_IN_PLANE = 512


class Plan:
    """Takes all arguments of `compare` by name. `stored` says that it will run with a folder."""

    def __init__(self, given: Mapping[str, Any], *, stored: bool) -> None:
        began = time.thread_time()
        max_time, self.progress = given["max_time"], given["progress"]
        self.stopper = Stopper(None if max_time is None else checks.positive_number("max_time", max_time))
        self.workers = None if given["workers"] is None else thread_count(given["workers"])
        self.folder = None if given["store"] is None else folder_path("store", given["store"])
        check_engine(given["engine"])
        seed = checks.seed(given["seed"])
        twice_read = "rules", "points", "metrics", "lattice_size"
        given = {**given, **{name: grid.rereadable(name, given[name]) for name in twice_read}}
        schemes = grid.listed("schemes", given["schemes"])
        physics, start = physics_and_start(
            given["initial"],
            given["ndim"],
            given["kernel"],
            given["stress"],
            given["mobility"],
            sizes=[
                given["cells"],
                *grid.values_among_points("lattice_size", given["points"], given["lattice_size"]),
            ],
            loading=given["loading"],
            rule=grid.values_among_points("rule", given["points"], given["rules"]),
            scheme=schemes,
            metric=grid.listed("metrics", given["metrics"]),
        )
        data = initial_data(start)
        ndim, kernel, stress, mobility = physics.ndim, physics.kernel, physics.stress, physics.mobility
        times = np.unique(checks.output_times(physics.or_default("t", given["t"]))).tolist()
        cells = checked_grid(physics.or_default("cells", given["cells"]), ndim)
        begun = _begun_study(self.folder, data)
        order = _order(given["order"], begun, physics)
        check_solution_size(cells, times, order, physics.loading)
        self.schemes = LabelledPlugins(PDEScheme, ndim, schemes)
        metrics = grid.listed("metrics", physics.or_default("metric", given["metrics"]))
        self.metrics = LabelledPlugins(Metric, ndim, metrics)
        self._kernels = LabelledPlugins(ForceKernel, ndim, [kernel])
        self._rules = LabelledPlugins(CollisionRule, ndim)
        [kernel_label] = self._kernels.plugins
        placement = _placement(given["placement"], begun)
        self._drawn_from = densities_to_draw_from(data, placement)
        axes = {**given, **_defaults_from(data, given), "rule": given["rules"]}
        points = grid.expand(given["points"], axes, self._rules.enter, physics.space)
        check_size(points, len(times), len(self.schemes.keys) * len(self.metrics.keys), stored)
        models = [self._model(point, data, physics) for point in points]
        points = [
            replace(point, lattice_size=side_of(model.lattice_size), beta=model.beta)
            for point, model in zip(points, models, strict=True)
        ]
        _warn_of_lost_settings(data, given, models[0])

        starts = {size: data.densities(size) for size in resolutions(cells.size)}
        self.problem = Problem.of(starts, physics, order)
        stresses = [table for _, table in self.problem.tables.values()]
        self.physics: list[object] = [*self._rules.plugins.values(), kernel, stress]
        """The rules, the kernel and the stress. They may hold a user's code, which workers need."""
        kinds: list[LabelledPlugins[Any]] = [self._rules, self._kernels, self.schemes, self.metrics]
        self.record = Record(
            seed=seed,
            times=times,
            cells=cells.size,
            engine=given["engine"],
            initial=data.label,
            rescaling=data.rescaling,
            kernel=kernel_label,
            stress=getattr(stress, "__name__", type(stress).__name__) if callable(stress) else shown(stress),
            points=points,
            problem=key_of(*(np.asarray(array).tobytes() for array in self.problem.arrays().values()), times),
            placement=placement,
            order=order,
            subcell_share=subcell_share(data, cells.size, stresses),
            ndim=ndim,
            mobility=mobility and list(mobility),
            start_time=self.problem.time,
            start_slip=np.full(ndim, starts[cells.size].slip or 0.0).tolist(),
            constant_stress=np.full(ndim, 0.0 if callable(stress) else stress).tolist(),
            loading=physics.loading,
            schemes=self.schemes.keys,
            has_obstacles=has_obstacles(data),
            needs={
                label: needs_in_study(scheme, has_obstacles(data) and ndim == 1)
                for label, scheme in self.schemes.plugins.items()
            },
            metrics=self.metrics.keys,
            plugins=[identity for kind in kinds for identity in kind.identities.values()],
            versions={"disloc": __version__, "numpy": np.__version__, "python": platform.python_version()},
        )
        check_schemes(self.record, self.schemes.plugins)
        start_of = functools.cache(data.configuration)
        self._cumulatives = functools.lru_cache(1)(functools.partial(_cumulatives, data))
        self.own_forces = OwnForces(models)
        self._wanted = [
            (point, self._ensemble(point.rule, model, start_of(model.n, model.lattice_size, placement)))
            for point, model in zip(points, models, strict=True)
        ]
        self._with_obstacles = data if isinstance(data, FromPositions) and has_obstacles(data) else None
        if self._with_obstacles:
            couplings = [model.coupling for model in models]
            warn_of_unresolved_obstacles(self._with_obstacles, physics, cells, couplings)
        loading, clock = physics.loading or Loading(0, 0), self.problem.time
        if not loading.stiffness:  # The load of a spring is known only once the PDEs are solved.
            self.warn_of_strong_stress(values_between(loading, ndim, clock, clock + times[-1]))
        self.seconds = time.thread_time() - began
        """The CPU time of these checks. A dry run adds it to its forecast."""

    def warn_of_strong_stress(self, loads: Vector) -> None:
        """`loads` has a row for each value that the load takes during the study."""
        models, t = [ensemble.model for _, ensemble in self._wanted], self.record.times[-1]
        if not all("spacing" in needs for needs in self.record.needs.values()):
            warn_of_fast_drift(models, loads)
        if self._with_obstacles:
            warn_of_leaking_barriers(self._with_obstacles, models, loads, self.problem.contact, t)

    def _model(self, point: Point, data: InitialData, physics: Physics) -> Model:
        data.check(point.n)
        return model_at(
            point.n,
            self._rules.plugins[point.rule],
            physics,
            alpha_eps=point.alpha_eps,
            alpha_beta=point.alpha_beta,
            coupling=point.coupling,
            lattice_size=point.fixed_lattice_size,
            beta=point.fixed_beta,
        )

    def _ensemble(self, label: str, model: Model, start: Configuration) -> Ensemble:
        record, rule = self.record, self._rules.plugins[label]
        kernel = self._kernels.plugins[record.kernel]
        warn_if_rule_state_is_lost(rule, start)
        table_key = scope = None
        if callable(model.stress) or not is_as_shipped(kernel):
            table_key, scope = self.own_forces.key_of(model), self.own_forces.scope
            forces = [table_key]
        else:
            constants = np.add(model.stress, 0.0).tolist(), *(model.mobility or ())
            forces = [self._kernels.keys[record.kernel], key_of("constant", *constants)]
        if model.loading:
            warn_if_slip_is_lost(model.loading, start)
            if (start.time or 0.0) != record.start_time:
                raise InputError(
                    f"At n = {model.n} the particles start afresh, but the PDEs go on from the time "
                    f"{record.start_time:g}, so their loads would differ. Keep the lattice of the file."
                )
            forces.append(key_of(loading_text(model.loading), record.start_time, record.start_slip))
        check_engine(record.engine, model)
        check_rates(model, start, scope, record.times[-1])
        beta = f"{model.beta:.11e}"  # the last bit of a power differs between machines
        settings = hex(record.seed), record.engine, record.times[-1]
        key = key_of(self._rules.keys[label], *forces, beta, _start_key(start, rule), *settings)
        if self._drawn_from:  # Different densities can have the same quantiles.
            on_ring = min(2 * side_of(model.lattice_size), limits.MAX_CELLS)
            key = key_of(key, *self._cumulatives(on_ring if model.ndim == 1 else _KEYED_CELLS_IN_PLANE))
        identity = {
            **{name: str(getattr(record, name)) for name in ("seed", "engine", "initial", "stress")},
            **{name: getattr(model, name) for name in ("n", "lattice_size", "beta")},
            **({"mobility": model.mobility} if model.mobility else {}),
            "kernel": self._kernels.identities[record.kernel],
            "rule": self._rules.identities[label],
        }
        # This is the rule's own label. The one in the tables may have a number that depends on other rules.
        stream = key_of(rule.label, model.n, model.lattice_size, beta)
        return Ensemble(
            key,
            model,
            start,
            record.engine,
            record.seed,
            stream,
            record.times,
            identity,
            table_key,
            self._drawn_from,
            scope,
        )

    def ensembles_in(self, store: Store) -> list[Ensemble]:
        """Settles the key of each point's samples, and enters the points in the record.

        Points that describe one model share an ensemble. Two rules never do, even if they share a label.
        """
        ensembles: dict[tuple[str, str], Ensemble] = {}
        taken: set[str] = set()
        self.record.points = []
        for point, wanted in self._wanted:
            if (ensemble := ensembles.get((wanted.key, point.rule))) is None:
                key = (
                    matching_variant(wanted.key, answers, store, taken, wanted.sample_once)
                    if (answers := wanted.new_answers())
                    else wanted.key
                )
                ensemble = ensembles[wanted.key, point.rule] = replace(wanted, key=key)
                taken.add(key)
            self.record.points.append(replace(point, ensemble=ensemble.key))
        return list(ensembles.values())


def _begun_study(folder: Path | None, data: InitialData) -> Record | None:
    """The study in the folder, if it has the same initial data. Its settings outrank today's defaults."""
    try:
        stored = read_record(folder) if folder else None
    except DamagedFileError:  # The run reports it.
        return None
    return stored if stored and (stored.initial, stored.ndim) == (data.label, data.ndim) else None


def _placement(given: object, begun: Record | None) -> str:
    if given is None and begun and begun.placement == "quantiles":
        return begun.placement
    return checked_placement(given)


def _order(given: object, begun: Record | None, physics: Physics) -> int:
    if given is None and begun:
        return begun.order
    return checked_order(physics.or_default("order", given))


def check_schemes(record: Record, schemes: Mapping[str, PDEScheme]) -> None:
    """Lets each scheme refuse the physics or warn of it, even if its solution is stored already."""
    built_in = any(item["kind"] == "kernel" and item["origin"] == BUILT_IN.source for item in record.plugins)
    for label, scheme in schemes.items():
        if record.has_obstacles:
            scheme._check_obstacles()
        for point in record.distinct_points(label):
            needed = needed_values(scheme, point.physics())
            check_dimension(scheme, record.ndim, f"the initial state ({record.initial})", needed)
            check_physics(scheme, record.kernel, built_in, needed, record.mobility)


def check_size(points: Iterable[Point], times: int, comparisons: int, stored: bool) -> None:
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


def _start_key(start: Configuration, rule: CollisionRule) -> str:
    arrays = (start.sites, start.signs, start.ids, start.locked)
    kept = start._rule_state
    past: list[object] = []
    if not start._is_fresh:
        past = [start.time, fingerprint(kept and kept.state)]
    elif start.time and "time" in rule.needs:  # No other rule can tell the clock of densities.
        past = [start.time]
    return key_of(start.n, start.lattice_size, *(array.astype("<i8").tobytes() for array in arrays), *past)


def _cumulatives(data: InitialData, cells: int) -> tuple[bytes, bytes]:
    fine = data.densities(cells)
    return rounded(fine.plus.cumsum()), rounded(fine.minus.cumsum())


def _defaults_from(data: InitialData, given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults of n and alpha_eps. Initial data that list dislocations bring their own."""
    entries = [given, *(given["points"] or ())]
    sizes = [entry["n"] for entry in entries if isinstance(entry, Mapping) and entry.get("n") is not None]
    if sizes and data.lattice_size:  # A file of version 0.1.0 does not state n, and is told it here.
        data.check(checks.whole_number("n", grid.listed("n", sizes[0])[0]))
    defaults = {"n": data.n, "alpha_eps": DEFAULTS[data.ndim]["alpha_eps"]}
    if data.n and data.n > 1 and data.lattice_size:
        defaults["alpha_eps"] = _exponent(data.n, side_of(data.lattice_size), defaults["alpha_eps"])
    if given["lattice_size"] is not None:
        del defaults["alpha_eps"]
    return {name: value for name, value in defaults.items() if given[name] is None}


def _warn_of_lost_settings(data: InitialData, given: Mapping[str, Any], model: Model) -> None:
    """Warns if the initial file was made with settings that the study now leaves to other defaults."""
    is_default = {
        "beta": all(given[name] is None for name in ("alpha_beta", "coupling", "beta", "points")),
        "stress": not callable(model.stress) and not np.any(model.stress),
        "loading": model.loading is None,
        "kernel": given["kernel"] is None,
        "mobility": given["mobility"] is None,
    }
    kernel = DEFAULTS[model.ndim]["kernel"]
    now = {"beta": model.beta, "stress": model.stress, "kernel": kernel, "mobility": model.mobility}
    lost = [
        f"{name} = {value}"
        for name, value in data.made_with.items()
        if is_default.get(name) and value != now.get(name)
    ]
    if lost:
        message = f"{data.label} was made with {', '.join(lost)}, but the study takes the default instead."
        warnings.warn(
            f"{message} To go on as before, give the same.",
            DislocWarning,
            stacklevel=4,
        )


def _exponent(n: int, lattice_size: int, usual: float) -> float:
    """The α_ε with the fewest digits for which round(n^α_ε) is this lattice size."""
    exact = math.log(lattice_size) / math.log(n)
    shortened = (round(exact, digits) for digits in range(1, 16))
    return next((alpha for alpha in (usual, *shortened) if round(n**alpha) == lattice_size), exact)
