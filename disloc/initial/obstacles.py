"""Puts data with obstacles on a grid. On the ring, no mobile mass may change its side of an obstacle."""

import numpy as np

from disloc.initial.plane_profiles import PlaneProfile
from disloc.state import Densities, Geometry, Vector
from disloc.state.obstacles import Obstacles, beside_edges, nearest_edges

_ROUNDING = 1e-12


def deposited(grid: Geometry, positions: Vector, obstacles: Obstacles, sign: int) -> Vector:
    """The density of the mobile dislocations of one sign, which is 0 for + and 1 for −."""
    if grid.ndim == 1:
        at_edge = np.full(grid.size, np.nan)
        edges, points = obstacles.points(sign)
        at_edge[edges] = points
        # One that shares its nearest edge with an obstacle goes to the midpoint of the cell on its own side.
        nearest = nearest_edges(positions, grid.size)
        beyond = (positions - at_edge[nearest % grid.size] + 0.5) % 1 - 0.5
        midpoints = (nearest + np.copysign(0.5, beyond)) / grid.size
        positions = np.where(np.abs(beyond) > _ROUNDING, midpoints, positions)
    return grid.deposit(positions, np.full(len(positions), grid.site_count / obstacles.n))


def regridded(state: Densities, obstacles: Obstacles, cells: int) -> Densities:
    """The state on another number of cells."""
    if cells == state.cells:
        return state
    if state.ndim == 2:
        plus, minus, *locked = (
            PlaneProfile.of("initial", density).averages(cells)
            for density in (*state._mobile(), *obstacles.densities)
        )
        parts = np.array(locked)[:, None]
    else:
        parts, moved = np.empty((2, 2, cells)), []
        for sign, density in enumerate(state._mobile()):
            edges, points = obstacles.points(sign)
            parts[sign] = beside_edges(points, obstacles.on_edges[sign, edges] * cells / state.cells, cells)
            moved.append(_between_obstacles(density, edges / state.cells, points, cells))
        plus, minus = moved
    return Densities._of_mobile((plus, minus), obstacles.with_parts(parts), state.time, state.slip)


def _between_obstacles(density: Vector, old_edges: Vector, points: Vector, cells: int) -> Vector:
    """The averages over the new cells. The mass between two obstacles stays between their new edges."""
    turns = np.arange(-2, 3)[:, None]
    sources = np.arange(cells + 1) / cells
    if points.size:
        old, new = (old_edges + turns).ravel(), (nearest_edges(points, cells) + cells * turns).ravel()
        edges = np.arange(cells + 1)
        ahead = new.searchsorted(edges)
        sources = np.where(new[ahead] == edges, old[ahead], sources.clip(old[ahead - 1], old[ahead]))
    cumulative = np.append(0, density.cumsum()) / density.size
    whole, within = np.divmod(sources, 1)
    masses = whole * cumulative[-1] + np.interp(within, np.linspace(0, 1, density.size + 1), cumulative)
    return np.asarray(np.diff(masses).clip(0) * cells)
