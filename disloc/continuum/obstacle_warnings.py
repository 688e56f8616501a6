"""Warns where the PDEs cannot treat locked dislocations as the particles do."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from disloc.base.errors import DislocWarning
from disloc.continuum.obstacles import are_barriers, contact_strength
from disloc.initial.data import FromPositions
from disloc.physics import Physics
from disloc.state import Geometry
from disloc.state.obstacles import Obstacles, nearest_edges, stacks


def warn_of_unresolved_obstacles(
    data: FromPositions, physics: Physics, grid: Geometry, couplings: Sequence[float | None]
) -> None:
    """A coupling of None is not known."""
    locked = np.asarray(data.locked, bool)
    if physics.mobility:
        if 0 in physics.mobility and any(coupling is None or coupling > 1 for coupling in couplings):
            _warn_of_shared_slip_planes(data, across=physics.mobility.index(0))
    elif not locked.all():
        obstacles = Obstacles.of(grid, data.positions[locked], data.signs[locked], data.n)
        contact = contact_strength(physics)
        if holding := [coupling for coupling in couplings if are_barriers(obstacles, contact, coupling)]:
            _warn_of_merged_barriers(data, grid.size)
            _warn_of_weak_barriers(data, contact * min(coupling or math.inf for coupling in holding))


def _warn_of_shared_slip_planes(data: FromPositions, across: int) -> None:
    locked, planes = np.asarray(data.locked, bool), data.positions[:, across]
    count = sum(
        np.isin(planes[alike & ~locked], planes[alike & locked]).sum()
        for alike in (data.signs > 0, data.signs < 0)
    )
    if count:
        _warn(
            f"{count} dislocations of {data} glide on the slip plane of a locked one of their sign, which "
            "can stop them. The PDEs spread each plane over a row of cells, so their density goes past it. "
            "For a pile-up on one slip plane, use the ring."
        )


def _warn_of_merged_barriers(data: FromPositions, cells: int) -> None:
    """Obstacles that share an edge act as one. That is wrong if their signs differ, or they trap others."""
    locked = np.asarray(data.locked, bool)
    edges = nearest_edges(data.positions, cells)
    offsets, edges = data.positions - edges / cells, edges % cells
    first, last, signs = np.full(cells, math.inf), np.full(cells, -math.inf), np.zeros(cells)
    np.minimum.at(first, edges[locked], offsets[locked])
    np.maximum.at(last, edges[locked], offsets[locked])
    signs[edges[locked]] = data.signs[locked]
    is_among = (first[edges] <= offsets) & (offsets <= last[edges]) & (first[edges] < last[edges])
    if count := np.unique(edges[is_among & (~locked | (data.signs != signs[edges]))]).size:
        _warn(
            f"In {count} places, locked dislocations of {data} are less than a cell apart, and differ in "
            f"sign or have mobile ones between them. On {cells:,} cells each such group acts as one "
            "obstacle, and may let through what the particles cannot pass. Raise cells."
        )


def _warn_of_weak_barriers(data: FromPositions, strength: float) -> None:
    """`strength` is that of one dislocation. All obstacles are barriers if the strongest is."""
    locked = np.asarray(data.locked, bool)
    if count := np.count_nonzero(strength * stacks(data.positions[locked], data.signs[locked]) <= 1):
        _warn(
            f"Where several locked dislocations of {data} share a site, they stop the particles. In {count} "
            "other places they are too few for that, but the PDEs make a barrier of each. Lock equally many "
            "in each place, or raise the coupling."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DislocWarning, stacklevel=6)
