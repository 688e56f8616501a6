"""The PDE side of a study: its solutions, and the distances to them and between them."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.analysis.diagnostics import dipole_fraction
from disloc.analysis.discretisation import discretisation_error, resolutions
from disloc.analysis.distances import distance, error_against_particles
from disloc.base.errors import DislocError, StoreError
from disloc.continuum.problem import Problem
from disloc.continuum.solution import Solution, at_order
from disloc.interfaces import Metric, PDEScheme
from disloc.interfaces.metric import takes_signs_apart
from disloc.state import Densities
from disloc.state.obstacles import Obstacles
from disloc.storage.batch import Batch
from disloc.storage.measurements import Column, Measurements
from disloc.storage.record import Point, Record
from disloc.storage.store import Store


class Case(NamedTuple):
    """One PDE solution."""

    key: str
    scheme: str
    needed: dict[str, float]
    cells: int

    def __str__(self) -> str:
        values = "".join(f", {name} = {value:g}" for name, value in self.needed.items())
        return f"the scheme {self.scheme} on {self.cells} cells{values}"


class Continuum:
    """`schemes` and `metrics` hold the plugins that this process has, which may be fewer than `record` names.

    `solve` and `measure` may run on any thread. What a metric raises is collected in `errors`, by subject.
    """

    def __init__(
        self,
        record: Record,
        store: Store,
        schemes: Mapping[str, PDEScheme],
        metrics: Mapping[str, Metric],
        problem: Problem | None = None,
    ) -> None:
        self.record, self.store, self._schemes, self._metrics = record, store, schemes, metrics
        self._problem = problem
        self.solutions: dict[str, Solution] = {}
        self.errors: dict[str, Exception] = {}
        self.unsolved: list[Case] = []
        for case in self._cases():
            if arrays := store.pde_arrays(case.key):
                self.solutions[case.key] = _solution(case.scheme, arrays, record)
            elif case.scheme in schemes:
                self.unsolved.append(case)

    def _cases(self) -> Iterator[Case]:
        """Those that samples are measured against come first."""
        record = self.record
        for cells in dict.fromkeys([record.cells, *resolutions(record.cells)]):
            for scheme in record.schemes:
                for point in record.distinct_points(scheme):
                    key = record.solution_key(scheme, point, cells)
                    yield Case(key, scheme, record.needed(scheme, point), cells)

    def solve(self, case: Case, should_stop: Callable[[], bool] | None = None) -> Solution | None:
        """At the study's times. With no `problem`, it takes the stored one."""
        if self._problem is None:
            if (arrays := self.store.pde_arrays(self.record.problem)) is None:
                raise StoreError(
                    f"{self.store.path} lacks the initial densities. Run the study again to restore them."
                )
            self._problem = Problem.from_arrays(arrays)
        solver = self._problem.solver(self._schemes[case.scheme], case.cells, case.needed)
        return solver.solve(self._problem.starts[case.cells], self.record.times, should_stop)

    def accept(self, case: Case, solution: Solution) -> None:
        arrays = {name: np.array([getattr(state, name) for state in solution]) for name in ("plus", "minus")}
        for moment, state in enumerate(solution):
            if state._obstacles:
                arrays |= state._obstacles.arrays(f"locked-{moment}")
        self.store.save_pde_arrays(
            case.key, arrays | {"times": solution.times, "slip": solution.slip, "steps": solution.steps}
        )
        self.solutions[case.key] = solution

    def columns(self, point: Point) -> dict[Column, tuple[str, str]]:
        """The distances that can be measured at a point, with the labels of their scheme and metric."""
        return {
            column: (scheme, metric)
            for (scheme, metric), column in self.record.columns(point).items()
            if column[0] in self.solutions and metric in self._metrics
        }

    def unmeasured(self, point: Point, table: Measurements) -> NDArray[np.bool_]:
        """Which samples lack any of what can be measured. It makes the columns that threads fill."""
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
                for column, (scheme, metric) in columns.items():
                    if math.isnan(table.distances[column][sample, moment]):
                        densities = self.solutions[column[0]][moment]
                        with self._noting_errors(scheme, metric):
                            table.distances[column][sample, moment] = distance(
                                configuration, densities, self._metrics[metric]
                            )
                if not table.observed[sample]:
                    table.dipole_fraction[sample, moment] = dipole_fraction(configuration)
            table.hops[sample], table.seconds[sample] = batch.hops[row], batch.seconds[row]
            table.survivors[sample], table.slip[sample] = batch.counts[row], batch.slip[row]
            table.observed[sample] = True

    @contextlib.contextmanager
    def _noting_errors(self, scheme: str, metric: str) -> Iterator[None]:
        try:
            yield
        except DislocError as error:
            self.errors.setdefault(f"the metric {metric} against the scheme {scheme}", error)

    def compare_solutions(self) -> None:
        """Enters the rows of `pde_distances` and `pde_errors` in the record. Those of other metrics stay."""
        record, grids = self.record, resolutions(self.record.cells)
        largest_n = max(point.n for point in record.points)
        for rows in (record.yardsticks, record.floors):
            rows[:] = [row for row in rows if row["metric"] not in self._metrics]
        for metric, plugin in self._metrics.items():
            gap, signs_apart = functools.partial(distance, metric=plugin), takes_signs_apart(plugin)
            for scheme, other in itertools.combinations(record.schemes, 2):
                for point in record.distinct_points(scheme, other):
                    head = {"scheme": scheme, "other_scheme": other, "metric": metric}
                    needed = record.needed(scheme, point) | record.needed(other, point)
                    for t, pair in self._states(record.solution_key(one, point) for one in (scheme, other)):
                        with self._noting_errors(scheme, metric):
                            record.yardsticks.append({**head, "t": t, "w_inf": gap(*pair), **needed})
            for scheme in record.schemes:
                for point in record.distinct_points(scheme):
                    head, needed = {"scheme": scheme, "metric": metric}, record.needed(scheme, point)
                    for t, states in self._states(record.solution_key(scheme, point, size) for size in grids):
                        with self._noting_errors(scheme, metric):
                            solved = dict(zip(grids, states, strict=True))
                            error = discretisation_error(
                                record.cells, solved, gap, record.order, record.subcell_share, signs_apart
                            )
                            if bound := error_against_particles(plugin, solved[record.cells], largest_n):
                                error["metric_error"] = bound
                            record.floors.append({**head, "t": t, **error, **needed})

    def _states(self, keys: Iterable[str]) -> Iterator[tuple[float, tuple[Densities, ...]]]:
        """These solutions side by side at each time, or nothing if one is missing."""
        solutions = [self.solutions.get(key, ()) for key in keys]
        return zip(self.record.times, zip(*solutions, strict=False), strict=False)


def _solution(scheme: str, arrays: Mapping[str, Any], record: Record) -> Solution:
    times, slip = arrays["times"], arrays["slip"]
    states = zip(arrays["plus"], arrays["minus"], times, slip, strict=True)
    densities = tuple(
        at_order(
            Densities(plus, minus, time=record.start_time + t, slip=record.slip_after(own)), record.order
        )
        for plus, minus, t, own in states
    )
    for moment, state in enumerate(densities):
        state._obstacles = Obstacles.from_arrays(arrays, f"locked-{moment}")
    return Solution(scheme, times, densities, slip, int(arrays["steps"]), record.applied_stress(times, slip))
