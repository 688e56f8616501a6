"""The result of a study."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from disloc.analysis import statistics
from disloc.analysis import verdicts as convergence
from disloc.analysis.history import VECTOR_COLUMNS, by_axis
from disloc.base.errors import InputError, StoreError
from disloc.base.optional import import_extra
from disloc.continuum.solution import Solution
from disloc.interfaces import CollisionRule, PDEScheme
from disloc.interfaces.loading import loading_text
from disloc.registry.choosing import choose
from disloc.state import Configuration
from disloc.state.geometry import checked_lattice
from disloc.storage.measurements import Column, Measurements
from disloc.storage.record import Failure, Point, Record
from disloc.storage.store import Store
from disloc.study.plugins import Spec

if TYPE_CHECKING:
    import xarray


_PLAIN_SETTINGS = ("cells", "order", "engine", "initial", "placement", "kernel", "stress")
_OF_PLANE = ("ndim", "mobility")


class _NoSolutionError(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would quote the message


class _Solutions(dict[str, Solution]):
    """By label, or by anything else that names a scheme. `schemes` includes those that failed."""

    def __init__(self, solutions: Mapping[str, Solution], schemes: Iterable[str]) -> None:
        super().__init__(solutions)
        self._schemes = list(schemes)

    def get(self, scheme: Any, default: Any = None) -> Any:
        return super().get(choose("scheme", scheme, self._schemes), default)

    def __contains__(self, scheme: object) -> bool:
        return self.get(scheme) is not None

    def __getitem__(self, scheme: Any) -> Solution:
        solution: Solution | None = self.get(scheme)
        if solution is None:
            raise _NoSolutionError(f"The study has no solution of {scheme!r}. It has {list(self)}.")
        return solution


class Comparison:
    """Distances between sampled trajectories and PDE solutions, as `compare` and `load` return them.

    Its tables are pandas data frames. Rules, schemes and metrics go by their labels. Of the columns
    ``alpha_beta`` and ``coupling``, the one that the study did not give is NaN: group with ``dropna=False``.
    A study that gives ``lattice_size`` or ``beta`` outright has the column ``fixed_lattice_size`` or
    ``fixed_beta`` too, which tells its curves apart.

    Parameters
    ----------
    record, measurements, solutions, store : internal
        Call `compare` or `load`, not this constructor.

    Attributes
    ----------
    solutions : dict of str to Solution
        The PDE solution of each scheme, by label or by any other form that `compare` takes. For one that
        needs β, the coupling or the spacing, it is that at the largest: `solution` gives the others.

    Examples
    --------
    >>> import disloc
    >>> result = disloc.compare("annihilation", n=[10, 20], samples=4, cells=64)
    >>> len(result.samples), len(result.summary), len(result.fits), result.partial
    (16, 4, 2, False)
    """

    def __init__(
        self,
        record: Record,
        measurements: Mapping[str, Measurements],
        solutions: Mapping[str, Solution],
        store: Store,
    ) -> None:
        self._record, self._measurements, self._store = record, measurements, store
        self._solutions_by_key = solutions
        self._point_columns = ["rule", *record.scales, "n"]
        keys = {scheme: record.solution_key(scheme) for scheme in record.schemes}
        solved = {scheme: solutions[key] for scheme, key in keys.items() if key in solutions}
        self.solutions: dict[str, Solution] = _Solutions(solved, record.schemes)

    @property
    def settings(self) -> dict[str, Any]:
        """What the study was run with, by name.

        The keys are seed, times, cells, order, engine, initial, placement, rescaling, kernel, stress, plugins
        and versions. A study in the plane has ndim and mobility too, and one under a load has loading.
        """
        of_plane = _OF_PLANE if self._record.ndim == 2 else ()
        of_load = ("loading",) if self._record.loading else ()
        names = ("seed", "times", *_PLAIN_SETTINGS, *of_load, *of_plane, "rescaling", "plugins", "versions")
        return {name: getattr(self._record, name) for name in names}

    @cached_property
    def points(self) -> pd.DataFrame:
        """A row for each point, with how much of it is finished.

        The columns are rule, alpha_eps, alpha_beta, coupling, n, lattice_size, beta, the samples requested
        and finished, and the hops and thread seconds that the finished ones took.
        """
        rows = []
        for point in self._record.points:
            table = self._measurements[point.ensemble]
            finished = np.flatnonzero(table.observed[: point.samples])
            cost = {"hops": int(table.hops[finished].sum()), "seconds": float(table.seconds[finished].sum())}
            rows.append(
                self._describe(point) | {"requested": point.samples, "finished": finished.size} | cost
            )
        return pd.DataFrame(rows)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each sample, scheme, metric and time.

        The columns are rule, scheme, metric, alpha_eps, alpha_beta, coupling, n, lattice_size, beta, t,
        sample, distance, hops (up to the last time), survivors, slip and dipole_fraction. Under a load
        there are also total_slip, that of all legs, and applied_stress. In the plane, lattice_size counts
        along a side, these three are along x, and the names that end in _y are along y.
        """
        blocks = [
            (head, self._measurements[point.ensemble].rows(column, point.samples, self._record.times))
            for point, head, column in self._comparisons()
        ]
        leading = ["rule", "scheme", "metric", *self._point_columns[1:], "lattice_size", "beta"]
        heads = pd.DataFrame([head for head, _ in blocks], columns=leading)
        frame = heads.take(np.repeat(heads.index, [rows["t"].size for _, rows in blocks]))
        frame = frame.reset_index(drop=True).assign(
            **{name: np.concatenate([rows[name] for _, rows in blocks]) for name in blocks[0][1]}
        )
        if not (record := self._record).loading:
            return frame
        slip = frame["slip" if record.ndim == 1 else ["slip", "slip_y"]].to_numpy()
        applied_stress = record.applied_stress(frame["t"].to_numpy(), slip)
        return frame.assign(**by_axis(total_slip=slip + record.start_slip, applied_stress=applied_stress))

    def _describe(self, point: Point) -> dict[str, Any]:
        values = {name: getattr(point, name) for name in (*self._point_columns, "lattice_size", "beta")}
        return {name: np.nan if value is None else value for name, value in values.items()}

    def _comparisons(self) -> Iterator[tuple[Point, dict[str, Any], Column]]:
        for point in self._record.points:
            for (scheme, metric), column in self._record.columns(point).items():
                yield point, self._describe(point) | {"scheme": scheme, "metric": metric}, column

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each point, scheme, metric and time, with w, σ and the uncertainty of w.

        ``w`` is the geometric mean of the distances, ``sigma`` the standard deviation of their logarithms,
        and ``w_low`` to ``w_high`` the 95 % interval of w. ``partial`` is true where there are fewer
        ``samples`` than were ``requested``.
        """
        requested = self.points[[*self._point_columns, "requested"]]
        summary = statistics.summarise(self.samples).merge(requested, on=self._point_columns, how="left")
        return summary.assign(partial=summary["samples"] < summary["requested"])

    @cached_property
    def fits(self) -> pd.DataFrame:
        """A row for each curve of w against n, with its rate and the 95 % interval of that."""
        return self._marked(statistics.fit_rates(self.summary))

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """A row for each curve: whether it is converging, levelling off or undecided, and the reason."""
        return self._marked(convergence.verdicts(self.summary, self.pde_errors, self.pde_distances))

    def _marked(self, curves: pd.DataFrame) -> pd.DataFrame:
        """Adds the column `partial`: whether a curve lacks any of the samples that were asked for."""
        short = pd.DataFrame(self._shortfalls, columns=[*self._point_columns[:-1], "scheme", "metric"])
        keys = list(short.columns)
        lacking = curves[keys].merge(
            short.drop_duplicates().astype(curves[keys].dtypes), how="left", indicator=True
        )
        return curves.assign(partial=(lacking["_merge"] == "both").to_numpy())

    @cached_property
    def _shortfalls(self) -> list[dict[str, Any]]:
        return [
            head
            for point, head, column in self._comparisons()
            if not self._measurements[point.ensemble].has(column)[: point.samples].all()
        ]

    @property
    def pde_distances(self) -> pd.DataFrame:
        """The distance w∞ between each two schemes' solutions: scheme, other_scheme, metric, t, w_inf.

        Whichever of beta, coupling and spacing a scheme needs is a further column, with rows for each value.
        It is NaN where neither scheme needs it.
        """
        columns = ["scheme", "other_scheme", "metric", "t", "w_inf", *self._record.needed_names()]
        return pd.DataFrame(self._record.yardsticks, columns=columns)

    @property
    def pde_errors(self) -> pd.DataFrame:
        """Each PDE solution's own discretisation error: scheme, metric, t, floor, order.

        It is an estimate from above, made from solutions on a half and a quarter of the cells. ``order`` is
        the order of convergence that they show. Both are NaN where the grids do not resolve κ. What the
        schemes need makes further columns, as in `pde_distances`. If a metric approximates, as
        ``wasserstein`` does in the plane, ``metric_error`` is the most that this changes a sample's distance.
        """
        approximates = ["metric_error"] * any("metric_error" in row for row in self._record.floors)
        columns = ["scheme", "metric", "t", "floor", "order", *approximates, *self._record.needed_names()]
        return pd.DataFrame(self._record.floors, columns=columns)

    @property
    def yardsticks(self) -> pd.DataFrame:
        """Another name for `pde_distances`."""
        return self.pde_distances

    @property
    def floors(self) -> pd.DataFrame:
        """Another name for `pde_errors`."""
        return self.pde_errors

    @property
    def partial(self) -> bool:
        """Whether anything that was asked for is missing, after a failure or an early stop."""
        unsolved = len(self.solutions) < len(self._record.schemes)
        return bool(self._shortfalls or self._record.failures or unsolved)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each point, scheme or metric that raised: subject, error, traceback."""
        columns = [item.name for item in dataclasses.fields(Failure)]
        return pd.DataFrame([vars(failure) for failure in self._record.failures], columns=columns)

    def configurations(
        self,
        rule: Spec[CollisionRule] | None = None,
        n: int | None = None,
        *,
        alpha_eps: float | None = None,
        alpha_beta: float | None = None,
        coupling: float | None = None,
        lattice_size: int | tuple[int, int] | None = None,
        beta: float | None = None,
        t: float | None = None,
    ) -> list[Configuration]:
        """Return the finished samples of one point at one time.

        Give as much as it takes to single the point out. NaN counts as not given, and numbers match within
        rounding.

        Parameters
        ----------
        rule : str, dict or CollisionRule, optional
            The rule, by its label or in any form that `compare` takes.
        n : int, optional
            The number of dislocations at the start.
        alpha_eps, alpha_beta, coupling : float, optional
            The scaling of the point, as `compare` was given it.
        lattice_size, beta : optional
            Its lattice and its inverse temperature.
        t : float, optional
            One of the study's times, by default the last.

        Returns
        -------
        list of Configuration
            In the order of ``sample``. Each can be continued by `simulate`, `solve` or `compare`.

        Raises
        ------
        DislocError
            If not exactly one point matches, `t` was not recorded, or the result folder has gone.

        Examples
        --------
        >>> import disloc
        >>> result = disloc.compare("no-collision", n=[10, 20], samples=3, cells=64)
        >>> [len(sample) for sample in result.configurations(n=20)]
        [20, 20, 20]
        """
        given = {"rule": rule, **_scales(n, alpha_eps, alpha_beta, coupling, lattice_size, beta)}
        _require_single_values({**given, "t": t})
        point = self._only_point(given)
        times = self._record.times
        if (time := times[-1] if pd.isna(t) else choose("t", t, times)) is None:
            raise InputError(f"t = {t} was not recorded. The study's times are {times}.")
        time_index = times.index(time)
        table = self._measurements[point.ensemble]
        found = {}
        for batch in self._store.batches(point.ensemble):
            for row, sample in enumerate(batch.samples.tolist()):
                if sample < point.samples and table.matches(batch, row):
                    found[sample] = state = batch.configuration(row, time_index, self._record.start_time)
                    state.slip = self._record.slip_after(batch.slip[row, time_index])
        if lost := set(np.flatnonzero(table.observed[: point.samples])) - found.keys():
            raise StoreError(
                f"{len(lost)} samples of {point} are no longer in {self._store.path}. If the folder was "
                "moved, open it with disloc.load; otherwise run the study again."
            )
        return [found[sample] for sample in sorted(found)]

    def solution(
        self,
        scheme: Spec[PDEScheme],
        n: int | None = None,
        *,
        alpha_eps: float | None = None,
        alpha_beta: float | None = None,
        coupling: float | None = None,
        lattice_size: int | tuple[int, int] | None = None,
        beta: float | None = None,
    ) -> Solution:
        """Return the PDE solution that the samples of a point were measured against.

        Give as much of the point as it takes to single the solution out, as in `configurations`.

        Parameters
        ----------
        scheme : str, dict or PDEScheme
            The scheme, by its label or in any form that `compare` takes.
        n : int, optional
            The number of dislocations at the start.
        alpha_eps, alpha_beta, coupling : float, optional
            The scaling of the point, as `compare` was given it.
        lattice_size, beta : optional
            Its lattice and its inverse temperature.

        Returns
        -------
        Solution
            At the study's times.

        Raises
        ------
        DislocError
            If not exactly one solution matches, or it was not solved.

        Examples
        --------
        >>> import disloc
        >>> result = disloc.compare("no-collision", "relaxation", n=8, coupling=[0.2, 0.6], cells=32)
        >>> weak, strong = (result.solution("relaxation", coupling=value) for value in (0.2, 0.6))
        >>> bool(weak.slip[-1] > strong.slip[-1])
        True
        """
        record = self._record
        if (label := choose("scheme", scheme, list(record.schemes))) is None:
            raise InputError(f"The study has no scheme {scheme!r}. It has {list(record.schemes)}.")
        given = _scales(n, alpha_eps, alpha_beta, coupling, lattice_size, beta)
        _require_single_values(given)
        point = self._only_point(given, alike=lambda point: record.solution_key(label, point))
        if (solution := self._solutions_by_key.get(record.solution_key(label, point))) is None:
            raise InputError(
                f"The study has no solution of {label} for {point}. See `failures`, or run it on."
            )
        return solution

    def _only_point(self, given: dict[str, Any], alike: Callable[[Point], object] = id) -> Point:
        """The one point that has the given values. Points with the same value of `alike` count as one."""
        wanted = {name: value for name, value in given.items() if not pd.isna(value)}
        matches = points = self._record.points
        for name, value in wanted.items():
            found = choose(name, value, [getattr(point, name) for point in matches])
            matches = [point for point in matches if found is not None and getattr(point, name) == found]
        for name in "lattice_size", "beta":
            if name in wanted:  # A point that was given this value comes before one that only scales to it.
                matches = [point for point in matches if getattr(point, f"fixed_{name}")] or matches
        if len(set(map(alike, matches))) != 1:
            raise InputError(
                f"{len(matches)} points match {wanted}, and exactly one must. The table `points` lists "
                f"them all; one is {(matches or points)[0]}."
            )
        return matches[0]

    def plot(self, *arguments: Any, **options: Any) -> Any:
        """Draw w against n, with `disloc.plots.convergence`.

        Parameters
        ----------
        *arguments, **options
            Passed on to `disloc.plots.convergence`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that it drew on.

        Examples
        --------
        >>> import disloc
        >>> result = disloc.compare("annihilation", n=[10, 20], samples=3, cells=64)
        >>> result.plot(scheme="annihilation").get_xscale()
        'log'
        """
        from disloc.plots import convergence as draw  # the one import against the order of the packages

        return draw(self, *arguments, **options)

    def to_xarray(self) -> xarray.Dataset:
        """Return the samples as a labelled array.

        Returns
        -------
        xarray.Dataset
            The samples over rule, scheme, metric, the scaling, n, t and sample, NaN where there is none. A
            study that mixes ``alpha_beta`` and ``coupling`` has both dimensions, and a point lies at NaN
            along the one that it did not give. The same holds for the other ways to give β or the lattice.

        Raises
        ------
        DislocError
            If the extra ``xarray`` is not installed.

        Examples
        --------
        >>> import disloc
        >>> result = disloc.compare("annihilation", n=[10, 20], samples=3, cells=64)
        >>> result.to_xarray().sizes["sample"]
        3
        """
        xr = import_extra("xarray", extra="xarray")
        samples = self.samples
        scales = [name for name in self._record.scales if samples[name].notna().any()]
        trajectory = ["rule", *scales, "n", "sample"]
        dimensions = {
            "distance": ["scheme", "metric", *trajectory, "t"],
            "hops": trajectory,
            **{
                name: [*trajectory, "t"]
                for name in ("survivors", *VECTOR_COLUMNS, "dipole_fraction")
                if name in samples
            },
        }
        # An index of pandas cannot hold NaN as a label, so the rows are indexed by each label's number.
        numbered, labels = samples.copy(), {}
        for name in dimensions["distance"]:
            numbered[name], found = pd.factorize(samples[name], sort=True, use_na_sentinel=False)
            labels[name] = found.to_numpy()
        variables = {
            name: numbered.drop_duplicates(index).set_index(index)[name].to_xarray()
            for name, index in dimensions.items()
        }
        plain = {name: value for name, value in self.settings.items() if name in _PLAIN_SETTINGS + _OF_PLANE}
        attributes = plain | {"seed": str(self._record.seed), "partial": int(self.partial)}
        if self._record.loading:
            attributes["loading"] = loading_text(self._record.loading)
        dataset: xarray.Dataset = xr.Dataset(variables, attrs=attributes).assign_coords(labels)
        return dataset

    def __repr__(self) -> str:
        record, points = self._record, self.points
        count = f"{points['finished'].sum():,}"
        if self.partial:
            count = f"PARTIAL, {count} of {points['requested'].sum():,}"
        return (
            f"<Comparison of {', '.join(points['rule'].unique())} with {', '.join(record.schemes)} in "
            f"{', '.join(record.metrics)}: {count} samples at {len(points)} point{'s' * (len(points) > 1)}, "
            f"n from {points['n'].min()} to {points['n'].max()}, seed {record.seed}>"
        )


def _require_single_values(given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if pd.api.types.is_list_like(value) and not isinstance(value, Mapping):
            raise InputError(f"{name} must be one value, not {value!r}. Ask for each in its turn.")


def _scales(n: Any, alpha_eps: Any, alpha_beta: Any, coupling: Any, size: Any, beta: Any) -> dict[str, Any]:
    """The arguments under the names of a point's attributes. There `lattice_size` counts along a side."""
    side = checked_lattice(size).size if isinstance(size, tuple) else size
    scaling = {"alpha_eps": alpha_eps, "alpha_beta": alpha_beta, "coupling": coupling}
    return {**scaling, "n": n, "lattice_size": side, "beta": beta}
