"""Locked dislocations on the cells of a grid."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.state.geometry import Geometry
from disloc.state.ring import Vector


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The part of some densities that is locked.

    On the ring each obstacle belongs to the nearest edge, and its mass is shared between the two cells beside
    that edge. The shares keep its exact position.
    """

    parts: Vector
    """Densities, indexed [sign, side, cell] on the ring. Side 0 belongs to the cell's left edge, and side 1
    to its right edge. In the plane they are indexed [sign, 0, x, y]."""
    n: int
    """A whole dislocation has the mass 1/n."""
    sites: int
    """The number of different positions that were locked at the start."""
    spacing: float
    """On the ring, the median distance from such a position to the next of its sign."""
    stack: int
    """The largest number of one sign that were locked at one position."""

    @classmethod
    def of(cls, grid: Geometry, positions: Vector, signs: Vector, n: int) -> Obstacles:
        """From the locked dislocations among n."""
        of_each_sign = [positions[signs == sign] for sign in (1, -1)]
        mass, sites = grid.site_count / n, len(np.unique(positions, axis=0))
        stack = int(stacks(positions, signs).max())
        if grid.ndim == 2:
            parts = [[grid.deposit(points, np.full(len(points), mass))] for points in of_each_sign]
            return cls(np.array(parts), n, sites, 0.0, stack)
        gaps = [np.diff(x, append=x[:1] + 1) for x in map(np.unique, of_each_sign)]
        sides = [beside_edges(points, mass, grid.size) for points in of_each_sign]
        return cls(np.array(sides), n, sites, float(np.median(np.concatenate(gaps))), stack)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], name: str) -> Obstacles | None:
        """The inverse of `arrays`. None if there is no array of this name."""
        if name not in arrays:
            return None
        n, sites, spacing, stack = arrays[f"{name}-start"]
        return cls(np.asarray(arrays[name]), int(n), int(sites), float(spacing), int(stack))

    def arrays(self, name: str) -> dict[str, Vector]:
        """To store it under this name."""
        return {name: self.parts, f"{name}-start": np.array([self.n, self.sites, self.spacing, self.stack])}

    @functools.cached_property
    def densities(self) -> Vector:
        """The cell averages, indexed [sign, cell] or [sign, x, y]."""
        densities: Vector = self.parts.sum(axis=1)
        densities.flags.writeable = False
        return densities

    @functools.cached_property
    def on_edges(self) -> Vector:
        """On the ring, the mass that belongs to each edge over the width of a cell, indexed [sign, edge]."""
        return np.asarray(self.parts[:, 0] + np.roll(self.parts[:, 1], 1, axis=-1))

    def points(self, sign: int) -> tuple[NDArray[np.intp], Vector]:
        """On the ring, the edges that have obstacles, and their positions. `sign` is 0 for + and 1 for −."""
        edges = np.flatnonzero(self.on_edges[sign])
        right_share = self.parts[sign, 0, edges] / self.on_edges[sign, edges]
        return edges, (edges - 0.5 + right_share) / self.parts.shape[-1]

    def with_parts(self, parts: Vector) -> Obstacles:
        return replace(self, parts=parts)


def stacks(positions: Vector, signs: Vector) -> NDArray[np.intp]:
    """For each occupied position and each sign there, the number of dislocations."""
    return np.unique(np.column_stack([positions, signs]), axis=0, return_counts=True)[1]


def nearest_edges(positions: Vector, cells: int) -> NDArray[np.intp]:
    """They are not wrapped round the ring, so the edge at 1 is the number `cells`."""
    return np.asarray(np.floor(positions * cells + 0.5), np.intp)


def beside_edges(positions: Vector, masses: Any, cells: int) -> Vector:
    """The masses of points on the ring, indexed [side, cell] as `Obstacles.parts` are."""
    edges = nearest_edges(positions, cells)
    right_share = positions * cells + 0.5 - edges
    right = np.bincount(edges % cells, masses * right_share, cells)
    left = np.bincount((edges - 1) % cells, masses * (1 - right_share), cells)
    return np.array([right, left], float)
