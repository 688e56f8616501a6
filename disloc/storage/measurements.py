"""The numbers measured on the samples of one ensemble."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.analysis.history import by_axis
from disloc.storage.batch import Batch
from disloc.storage.keys import is_single_use

Column: TypeAlias = tuple[str, str]
"""The keys of a PDE solution and of a metric."""

_OBSERVABLES = ("hops", "seconds", "survivors", "slip", "dipole_fraction")


class Measurements:
    """Arrays over samples and times, NaN where nothing is measured yet.

    Threads may fill different samples at once.
    """

    def __init__(self, samples: int, times: int, ndim: int, stored: Mapping[str, NDArray[Any]]) -> None:
        """Makes room for at least `samples` samples. `stored` is empty, or an earlier result of `arrays`."""
        count = len(stored.get("observed", ()))
        shape = max(samples, count), times
        self.observed = np.zeros(shape[0], bool)
        """Whether a sample's entries in all arrays but `distances` are valid."""
        self.hops, self.seconds = np.zeros(shape[0], np.int64), np.zeros(shape[0])
        self.survivors = np.zeros(shape, np.int64)
        self.slip = np.zeros(shape if ndim == 1 else (*shape, ndim))
        self.dipole_fraction = np.zeros(shape)
        self.distances: defaultdict[Column, NDArray[np.float64]] = defaultdict(
            partial(np.full, shape, np.nan)
        )
        for name, values in stored.items():
            if name.startswith("distance-"):
                _, solution, metric = name.split("-")
                self.distances[solution, metric][:count] = values
            elif name in ("observed", *_OBSERVABLES):
                getattr(self, name)[:count] = values
        self.keep_only(self.observed)

    def arrays(self) -> dict[str, NDArray[Any]]:
        # `observed` is copied first: a sample that a thread completes meanwhile then counts as missing.
        observed = {"observed": self.observed.copy()}
        distances = {
            "-".join(("distance", *column)): values for column, values in self.distances.copy().items()
        }
        return observed | {name: getattr(self, name) for name in _OBSERVABLES} | distances

    def drop_single_use_columns(self) -> None:
        for column in [keys for keys in self.distances if any(map(is_single_use, keys))]:
            del self.distances[column]

    def keep_only(self, samples: NDArray[np.bool_]) -> None:
        self.observed &= samples
        for values in self.distances.values():
            values[~self.observed] = np.nan

    def matches(self, batch: Batch, row: int) -> bool:
        """False if the measurements under this sample's number were taken from a different trajectory."""
        sample = batch.samples[row]
        same = self.hops[sample] == batch.hops[row] and np.array_equal(self.slip[sample], batch.slip[row])
        return bool(same or not self.observed[sample])

    def has(self, column: Column) -> NDArray[np.bool_]:
        """Whether each sample has this distance at every time."""
        return np.asarray(self.observed & ~np.isnan(self.distances[column]).any(axis=1))

    def rows(self, column: Column, samples: int, times: Sequence[float]) -> dict[str, NDArray[Any]]:
        """The columns of `Comparison.samples`, for those of the first `samples` samples that are measured."""
        chosen = np.flatnonzero(self.has(column)[:samples])
        return {
            "t": np.tile(times, chosen.size),
            "sample": np.repeat(chosen, len(times)),
            "distance": self.distances[column][chosen].ravel(),
            "hops": np.repeat(self.hops[chosen], len(times)),
            "survivors": self.survivors[chosen].ravel(),
            **by_axis(slip=self.slip[chosen].reshape(-1, *self.slip.shape[2:])),
            "dipole_fraction": self.dipole_fraction[chosen].ravel(),
        }
