"""The numbers measured on the samples of one ensemble."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.storage.batch import Batch
from disloc.storage.keys import is_single_use

Column: TypeAlias = tuple[str, str]
"""The keys of a PDE solution and of a metric."""

_OBSERVABLES = ("hops", "seconds", "survivors", "slip", "dipole_fraction")


class Measurements:
    """Arrays over samples and times, NaN where nothing is measured yet.

    Threads may fill different samples at once.
    """

    def __init__(self, samples: int, times: int) -> None:
        self.observed = np.zeros(samples, bool)
        """Whether a sample's entries in all arrays but `distances` are valid."""
        self.hops = np.zeros(samples, np.int64)
        self.seconds = np.zeros(samples)
        self.survivors = np.zeros((samples, times), np.int64)
        self.slip = np.zeros((samples, times))
        self.dipole_fraction = np.zeros((samples, times))
        self.distances: dict[Column, NDArray[np.float64]] = {}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], samples: int) -> Measurements:
        """What `arrays` gave, with room for at least `samples`."""
        stored, times = arrays["slip"].shape
        table = cls(max(samples, stored), times)
        for name in ("observed", *_OBSERVABLES):
            getattr(table, name)[:stored] = arrays[name]
        for name, values in arrays.items():
            if name.startswith("distance-"):
                _, solution, metric = name.split("-")
                table.add_columns([(solution, metric)])
                table.distances[solution, metric][:stored] = values
        table.keep_only(table.observed)
        return table

    def arrays(self) -> dict[str, NDArray[Any]]:
        # `observed` is copied first: a sample that a thread completes meanwhile then counts as missing.
        observed = {"observed": self.observed.copy()}
        distances = {"-".join(("distance", *column)): values for column, values in self.distances.items()}
        return observed | {name: getattr(self, name) for name in _OBSERVABLES} | distances

    def add_columns(self, columns: Iterable[Column]) -> None:
        for column in set(columns) - set(self.distances):
            self.distances[column] = np.full(self.slip.shape, np.nan)

    def drop_single_use_columns(self) -> None:
        self.distances = {
            keys: values for keys, values in self.distances.items() if not any(map(is_single_use, keys))
        }

    def keep_only(self, samples: NDArray[np.bool_]) -> None:
        self.observed &= samples
        for values in self.distances.values():
            values[~self.observed] = np.nan

    def is_of(self, batch: Batch, row: int) -> bool:
        """False if a stored sample is another trajectory than the one that was measured under its number."""
        sample = batch.samples[row]
        same = self.hops[sample] == batch.hops[row] and np.array_equal(self.slip[sample], batch.slip[row])
        return bool(same or not self.observed[sample])

    def has(self, column: Column) -> NDArray[np.bool_]:
        """Whether each sample has this distance at every time."""
        if column not in self.distances:
            return np.zeros_like(self.observed)
        return np.asarray(self.observed & ~np.isnan(self.distances[column]).any(axis=1))

    def rows(self, column: Column, samples: int, times: Sequence[float]) -> dict[str, NDArray[Any]]:
        """The first `samples` samples, as far as they are measured, as columns of `Comparison.samples`."""
        chosen = np.flatnonzero(self.has(column)[:samples])
        return {
            "t": np.tile(times, chosen.size),
            "sample": np.repeat(chosen, len(times)),
            "distance": self.distances.get(column, self.slip)[chosen].ravel(),
            "hops": np.repeat(self.hops[chosen], len(times)),
            **{
                name: getattr(self, name)[chosen].ravel() for name in ("survivors", "slip", "dipole_fraction")
            },
        }
