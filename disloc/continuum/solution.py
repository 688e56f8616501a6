"""One solved PDE."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from disloc.base.optional import import_extra
from disloc.state import Densities

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Solution:
    """The densities at `times`: `solution[k]` belongs to `solution.times[k]`."""

    scheme: str
    """The scheme's label."""
    times: NDArray[np.float64]
    densities: tuple[Densities, ...]
    slip: NDArray[np.float64]
    """The plastic slip at each time: the flux of κ, integrated over the ring and over time."""
    steps: int

    @property
    def final(self) -> Densities:
        return self.densities[-1]

    @property
    def survivors(self) -> NDArray[np.float64]:
        """The mass ∫ ρ⁺ + ρ⁻ left at each time: the counterpart of `run.survivors / n`."""
        return np.array([densities.mass for densities in self])

    def __getitem__(self, index: int) -> Densities:
        return self.densities[index]

    def __iter__(self) -> Iterator[Densities]:
        return iter(self.densities)

    def __len__(self) -> int:
        return len(self.densities)

    def __repr__(self) -> str:
        return (
            f"<Solution of {self.scheme} to t = {self.times[-1]:g}: mass {self.final.mass:.6g} left after "
            f"{self.steps:,} steps on {self.final.cells} cells; {len(self)} recorded>"
        )

    def to_xarray(self) -> xarray.Dataset:
        """The densities over t and x, with survivors and slip over t. Needs the extra `xarray`."""
        xr = import_extra("xarray", extra="xarray")
        fields = {
            name: (("t", "x"), np.array([getattr(densities, name) for densities in self]))
            for name in ("plus", "minus", "kappa")
        }
        dataset: xarray.Dataset = xr.Dataset(
            {**fields, "survivors": ("t", self.survivors), "slip": ("t", self.slip)},
            coords={"t": self.times, "x": self.final.midpoints},
            attrs={"scheme": self.scheme, "cells": self.final.cells, "steps": self.steps},
        )
        return dataset
