"""One sampled trajectory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from disloc.base.optional import import_extra
from disloc.particles.model import Model
from disloc.state import Configuration

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Path:
    """Every hop of one dislocation: from `times[k]` on it is at `positions[k]`.

    Positions are unwrapped, so they leave [0, 1) when it crosses the seam. The last entry is the end of
    the run, or the moment of annihilation.
    """

    id: int
    sign: int
    times: NDArray[np.float64]
    positions: NDArray[np.float64]
    annihilated: bool

    def __repr__(self) -> str:
        fate = "annihilated" if self.annihilated else "present"
        return f"<Path of dislocation {self.id} ({self.sign:+d}), {fate} at t = {self.times[-1]:.6g}>"


@dataclass(frozen=True, eq=False)
class Run:
    """The configurations of one trajectory at `times`: `run[k]` belongs to `run.times[k]`."""

    model: Model
    times: NDArray[np.float64]
    configurations: tuple[Configuration, ...]
    slip: NDArray[np.float64]
    """The plastic slip Σ b × unwrapped displacement / n at each time, the annihilated included."""
    hops: int
    seed: int
    engine: str
    paths: tuple[Path, ...] | None = None
    """One for each dislocation, if the run was made with `keep_paths=True`."""

    @property
    def final(self) -> Configuration:
        return self.configurations[-1]

    @property
    def survivors(self) -> NDArray[np.int64]:
        """How many dislocations are left at each time."""
        return np.array([len(configuration) for configuration in self], dtype=np.int64)

    def __getitem__(self, index: int) -> Configuration:
        return self.configurations[index]

    def __iter__(self) -> Iterator[Configuration]:
        return iter(self.configurations)

    def __len__(self) -> int:
        return len(self.configurations)

    def __repr__(self) -> str:
        return (
            f"<Run to t = {self.times[-1]:g}: {len(self.final)} of {self.model.n} dislocations left after "
            f"{self.hops:,} hops; {len(self)} recorded, engine {self.engine}, seed {self.seed}>"
        )

    def to_xarray(self) -> xarray.Dataset:
        """Positions over time and id, NaN once annihilated. Needs the extra `xarray`."""
        xr = import_extra("xarray", extra="xarray")
        ids, first = np.unique(self[0].ids, return_index=True)
        positions = np.full((len(self), ids.size), np.nan)
        for row, configuration in zip(positions, self, strict=True):
            row[np.searchsorted(ids, configuration.ids)] = configuration.positions
        model = self.model
        dataset: xarray.Dataset = xr.Dataset(
            {
                "position": (("t", "id"), positions),
                "survivors": ("t", self.survivors),
                "slip": ("t", self.slip),
            },
            coords={"t": self.times, "id": ids, "sign": ("id", self[0].signs[first])},
            attrs={
                "n": model.n,
                "lattice_size": model.lattice_size,
                "beta": model.beta,
                "hops": self.hops,
                "seed": str(self.seed),  # netCDF has no integers that long
                "engine": self.engine,
            },
        )
        return dataset
