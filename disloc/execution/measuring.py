"""The PDE side of a study: its solutions, and the distances to them and between them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.analysis.diagnostics import dipole_fraction
from disloc.analysis.discretisation import discretisation_error, resolutions
from disloc.analysis.distances import distance
from disloc.base.errors import DislocError
from disloc.continuum.solution import Solution
from disloc.execution.problem import Problem
from disloc.interfaces import Metric, PDEScheme
from disloc.state import Densities, SignedMeasure
from disloc.storage.batch import Batch
from disloc.storage.measurements import Column, Measurements
from disloc.storage.record import Point, Record
from disloc.storage.store import Store


class Case(NamedTuple):
    """One PDE solution."""

    key: str
    scheme: str
    beta: float | None
    cells: int


class Continuum:
    """`schemes` and `metrics` hold the plugins that are at hand, which may be fewer than `record` names.

    `solve` and `measure` may run on any thread. What a metric raises is collected in `errors`, by subject.
    """

    def __init__(
        self, record: Record, store: Store, schemes: Mapping[str, PDEScheme], metrics: Mapping[str, Metric]
    ) -> None:
        self._record = record
        self._store = store
        self._schemes = schemes
        self._metrics = metrics
        self._measures: dict[str, list[SignedMeasure]] = {}
        self.solutions: dict[str, Solution] = {}
        self.errors: dict[str, Exception] = {}
        self.unsolved: list[Case] = []
        for case in dict.fromkeys(self._cases()):
            if arrays := store.pde_arrays(case.key):
                self._keep(case, _solution(case.scheme, arrays, record.start_time))
            elif case.scheme in schemes:
                self.unsolved.append(case)

    def _cases(self) -> Iterator[Case]:
        record = self._record
        needed = [(scheme, point, record.cells) for scheme in record.schemes for point in record.points]
        refined = itertools.product(record.schemes, [None], resolutions(record.cells))
        for scheme, point, cells in itertools.chain(needed, refined):
            yield Case(
                record.solution_key(scheme, point, cells), scheme, record.beta_for(scheme, point), cells
            )

    def solve(self, problem: Problem, case: Case, should_stop: Callable[[], bool] | None) -> Solution | None:
        solver = problem.solver(self._schemes[case.scheme], case.cells, case.beta)
        return solver.solve(problem.starts[case.cells], self._record.times, should_stop)

    def accept(self, case: Case, solution: Solution) -> None:
        arrays = {name: np.array([getattr(state, name) for state in solution]) for name in ("plus", "minus")}
        self._store.save_pde_arrays(
            case.key, arrays | {"times": solution.times, "slip": solution.slip, "steps": solution.steps}
        )
        self._keep(case, solution)

    def _keep(self, case: Case, solution: Solution) -> None:
        self.solutions[case.key] = solution
        self._measures[case.key] = [densities.measure() for densities in solution]

    def columns(self, point: Point) -> dict[Column, tuple[str, str]]:
        """The distances that can be measured at a point, with the labels of their scheme and metric."""
        return {
            column: (scheme, metric)
            for (scheme, metric), column in self._record.columns(point).items()
            if column[0] in self.solutions and metric in self._metrics
        }

    def unmeasured(self, point: Point, table: Measurements) -> NDArray[np.bool_]:
        """Makes room in `table` for all that can be measured, and tells which samples lack any of it."""
        table.add_columns(self.columns(point))
        lacking = ~np.logical_and.reduce([table.observed, *map(table.has, self.columns(point))])
        lacking[point.samples :] = False
        return np.asarray(lacking)

    def measure(
        self,
        point: Point,
        table: Measurements,
        batch: Batch,
        rows: list[int],
        should_stop: Callable[[], bool],
    ) -> None:
        """Fills in what `table` lacks for these rows of a batch."""
        columns = self.columns(point)
        for row in itertools.takewhile(lambda _: not should_stop(), rows):
            sample = batch.samples[row]
            for moment in range(batch.times.size):
                configuration = batch.configuration(row, moment)
                particles = configuration.measure()
                for column, (scheme, metric) in columns.items():
                    if math.isnan(table.distances[column][sample, moment]):
                        target = self._measures[column[0]][moment]
                        table.distances[column][sample, moment] = self._distance(
                            particles, target, scheme, metric
                        )
                if not table.observed[sample]:
                    table.dipole_fraction[sample, moment] = dipole_fraction(configuration)
            table.hops[sample], table.seconds[sample] = batch.hops[row], batch.seconds[row]
            table.survivors[sample], table.slip[sample] = batch.counts[row], batch.slip[row]
            table.observed[sample] = True

    def _distance(self, mu: SignedMeasure, nu: SignedMeasure, scheme: str, metric: str) -> float:
        try:
            return distance(mu, nu, self._metrics[metric])
        except DislocError as error:
            self.errors.setdefault(f"the metric {metric} against the scheme {scheme}", error)
            return math.nan

    def compare_solutions(self) -> None:
        """Enters yardsticks and floors in the record. Those of a metric that is not at hand stay."""
        record = self._record
        yardsticks, floors = (
            [row for row in rows if row["metric"] not in self._metrics]
            for rows in (record.yardsticks, record.floors)
        )
        for metric in self._metrics:
            for scheme, other in itertools.combinations(record.schemes, 2):
                gaps = self._gaps(record.solution_key(scheme), record.solution_key(other), scheme, metric)
                head = {"scheme": scheme, "other_scheme": other, "metric": metric}
                yardsticks += [head | {"t": t, "w_inf": gap} for t, gap in gaps.items()]
            for scheme in record.schemes:
                floors += self._floors(scheme, metric)
        record.yardsticks, record.floors = yardsticks, floors

    def _floors(self, scheme: str, metric: str) -> Iterator[dict[str, Any]]:
        record = self._record
        keys = {size: record.solution_key(scheme, cells=size) for size in resolutions(record.cells)}
        if not self.solutions.keys() >= set(keys.values()):
            return
        gap = functools.partial(distance, metric=self._metrics[metric])
        for moment, t in enumerate(record.times):
            solved = {size: self.solutions[key][moment] for size, key in keys.items()}
            try:
                error = discretisation_error(record.cells, solved, gap)
            except DislocError as failure:
                self.errors.setdefault(f"the metric {metric} against the scheme {scheme}", failure)
            else:
                yield {"scheme": scheme, "metric": metric, "t": t, **error}

    def _gaps(self, first: str, second: str, scheme: str, metric: str) -> dict[float, float]:
        """The distance between two solutions at each time, as far as it can be had."""
        pairs = zip(
            self._record.times, self._measures.get(first, []), self._measures.get(second, []), strict=False
        )
        gaps = {t: self._distance(mu, nu, scheme, metric) for t, mu, nu in pairs}
        return {t: gap for t, gap in gaps.items() if not math.isnan(gap)}


def _solution(scheme: str, arrays: Mapping[str, Any], start_time: float) -> Solution:
    states = zip(arrays["plus"], arrays["minus"], start_time + arrays["times"], strict=True)
    densities = tuple(Densities(plus, minus, time=time) for plus, minus, time in states)
    return Solution(scheme, arrays["times"], densities, arrays["slip"], int(arrays["steps"]))
