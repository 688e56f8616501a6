"""Finished samples of one ensemble, as a few flat arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from disloc.particles.run import Run
from disloc.state import Configuration, Size, geometry_of
from disloc.state.geometry import is_large_plane

_SHARED = ("n", "lattice_size", "times")
_PER_DISLOCATION = ("sites", "signs", "ids", "locked")


@dataclass(frozen=True, eq=False)
class Batch:
    """Sample `samples[row]` has `counts[row, moment]` dislocations at the time `times[moment]`.

    `sites`, `signs`, `ids` and `locked` list all these dislocations, by row and then by moment. A site is one
    integer, also in the plane.
    """

    n: int
    lattice_size: Size
    times: NDArray[np.float64]
    samples: NDArray[np.int64]
    hops: NDArray[np.int64]
    seconds: NDArray[np.float64]
    slip: NDArray[np.float64]
    counts: NDArray[np.int64]
    sites: NDArray[np.signedinteger[Any]]
    signs: NDArray[np.int8]
    ids: NDArray[np.signedinteger[Any]]
    locked: NDArray[np.bool_]

    @classmethod
    def of(cls, runs: Sequence[Run], samples: Sequence[int], seconds: Sequence[float]) -> Self:
        configurations = [configuration for run in runs for configuration in run.configurations]
        flat = {
            name: np.concatenate([getattr(configuration, name) for configuration in configurations])
            for name in _PER_DISLOCATION
        }
        ids_are_small = np.abs(flat["ids"]).max(initial=0) < 2**31
        site_type = np.int64 if is_large_plane(runs[0].model.lattice_size) else np.int32
        return cls(
            n=runs[0].model.n,
            lattice_size=runs[0].model.lattice_size,
            times=runs[0].times,
            samples=np.array(samples, np.int64),
            hops=np.array([run.hops for run in runs], np.int64),
            seconds=np.array(seconds),
            slip=np.array([run.slip for run in runs]),
            counts=np.array(list(map(len, configurations)), np.int64).reshape(len(runs), -1),
            sites=geometry_of(runs[0].model.lattice_size).flatten(flat["sites"]).astype(site_type),
            signs=flat["signs"].astype(np.int8),
            ids=flat["ids"].astype(np.int32 if ids_are_small else np.int64),
            locked=flat["locked"],
        )

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        known = {item.name: arrays[item.name] for item in dataclasses.fields(cls)}
        known.update(
            n=known["n"].tolist(), lattice_size=geometry_of(known["lattice_size"].tolist()).lattice_size
        )
        return cls(**known)

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        parts = [batch.arrays() for batch in batches]
        stacked: dict[str, Any] = {
            name: np.concatenate([part[name] for part in parts]) for name in parts[0].keys() - _SHARED
        }
        return dataclasses.replace(batches[0], **stacked)

    def arrays(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    @property
    def nbytes(self) -> int:
        return sum(np.asarray(array).nbytes for array in self.arrays().values())

    def select(self, rows: NDArray[np.bool_], times: Sequence[float]) -> Self:
        """A batch of only these rows and times. The times must be among those recorded."""
        moments = np.isin(self.times, times)
        if rows.all() and moments.all():
            return self
        kept = np.repeat(np.outer(rows, moments).ravel(), self.counts.ravel())
        changes: dict[str, Any] = {
            "times": self.times[moments],
            **{name: getattr(self, name)[rows] for name in ("samples", "hops", "seconds")},
            **{name: getattr(self, name)[rows][:, moments] for name in ("slip", "counts")},
            **{name: getattr(self, name)[kept] for name in _PER_DISLOCATION},
        }
        return dataclasses.replace(self, **changes)

    def configuration(self, row: int, moment: int, start_time: float = 0.0) -> Configuration:
        end = self._ends[row, moment]
        span = slice(end - self.counts[row, moment], end)
        sites = geometry_of(self.lattice_size).unflatten(self.sites[span])
        arrays = sites, self.signs[span], self.ids[span], self.locked[span]
        return Configuration._of_run(
            self.lattice_size, self.n, start_time + float(self.times[moment]), *arrays
        )

    @cached_property
    def _ends(self) -> NDArray[np.int64]:
        return self.counts.cumsum().reshape(self.counts.shape)
