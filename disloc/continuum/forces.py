"""The kernel and the stress as tables on the faces of the cells, accurate enough for each order."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.loading import Loading
from disloc.interfaces.stress import Mobility, Stress, stress_values
from disloc.physics import Physics
from disloc.state import Geometry, Vector
from disloc.state.ring import Ring
from disloc.state.torus import Torus, grid_points

Force = Callable[[Vector], Vector]

_POINTS_AT_ONCE = 2**14  # so that a kernel's temporary arrays stay in the cache
_NEAR_ROWS, _POINTS_ON_A_FACE = 5, 10  # both leave errors of about 1e-13 for a force like 1/r
_NODES_ON_A_PANEL = 8
_NARROWEST_PANEL = 1e-5  # Nearer to 0, a kernel that is written with 1 − cos x has lost its digits.


class Forces(NamedTuple):
    """All that a solver knows of the physics."""

    tables: tuple[Vector, Vector]
    """The `velocity_tables`."""
    mobility: Mobility
    loading: Loading | None
    stress: Stress | None
    """It is in the tables already, and serves to record the applied stress. None if it is not known."""
    contact: float = 0.0
    """The `contact_strength` of the kernel, if there are obstacles on the ring."""


def velocity_tables(physics: Physics, grid: Geometry, order: int) -> tuple[Vector, Vector]:
    """The velocities from a unit mass in the first cell, and from the stress."""

    def force(x: Vector) -> Vector:
        if x.ndim == 1:
            return kernel_values(physics.kernel, x)
        parts = np.array_split(x, -(-len(x) // _POINTS_AT_ONCE))
        return np.concatenate([kernel_values(physics.kernel, part) for part in parts])

    table = force_from_midpoints(force, grid)
    if order == 3:
        table = _force_from_cells(force, grid, table)
    if isinstance(grid, Ring):
        return table, stress_values(physics.stress, grid.positions())
    mobility = np.array(physics.mobility)[:, None, None]
    return mobility * table, mobility * _stress_on_faces(physics.stress, grid, order)


def _stress_on_faces(stress: Stress, grid: Torus, order: int) -> Vector:
    """Its value at the midpoint of each face, or for order 3 its mean over the face, from two Gauss nodes."""
    shifts = [0.0] if order == 1 else np.array([-0.5, 0.5]) / (math.sqrt(3) * grid.size)
    table = np.empty((2, *grid.shape))
    for axis, (across, along) in enumerate((np.eye(2), np.eye(2)[::-1])):
        middles = grid.midpoints().reshape(-1, 2) - across / (2 * grid.size)
        values = np.array([stress_values(stress, middles + shift * along)[:, axis] for shift in shifts])
        table[axis] = (values[0] if order == 1 else values.mean(axis=0)).reshape(grid.shape)
    return table


def force_from_midpoints(force: Force, grid: Geometry) -> Vector:
    """The force at the separation of face i from the midpoint of cell j, by i − j. It is of second order.

    The ring asks about (0, 1/2] alone. In the plane the force near 0 is averaged over the face, so that
    stripes feel exactly the mean of the force along them.
    """
    size = grid.size
    across = (np.arange((size + 1) // 2) + 0.5) / size
    if grid.ndim == 1:
        right = force(across)
        return np.concatenate((-right[:1], right[: size // 2], -right[:0:-1]))
    spread = ((np.arange(_POINTS_ON_A_FACE) + 0.5) / _POINTS_ON_A_FACE - 0.5) / size
    along = np.arange(size) / size

    def component(axis: int, across: Vector, shifts: Vector) -> Vector:
        points = grid_points(across, (np.add.outer(along, shifts).ravel() + 0.5) % 1 - 0.5).reshape(-1, 2)
        values = force(points[:, ::-1] if axis else points)[:, axis]
        return np.asarray(np.ascontiguousarray(values).reshape(across.size, size, -1).mean(axis=2))

    table = np.empty((2, size, size))
    for axis in 0, 1:
        ahead = component(axis, across, np.zeros(1))
        ahead[:_NEAR_ROWS] = component(axis, across[:_NEAR_ROWS], spread)
        behind = -ahead[:, -np.arange(size)]
        if size % 2:  # the farthest face is as far either way
            behind[-1] = (behind[-1] + ahead[-1]) / 2
        rows = np.concatenate((behind[:1], ahead[: size // 2], behind[:0:-1]))
        table[axis] = rows.T if axis else rows
    return table


def _force_from_cells(force: Force, grid: Geometry, from_midpoints: Vector) -> Vector:
    """The table that takes the averages of κ over cells to the averages of the velocity over faces.

    For long waves it comes from the kernel's Fourier coefficients. Cut off at the shortest wave, these would
    ring beside a front. So towards that wave they fade into the table from the midpoints, at a cost of order
    (k dx)⁴ times that table's own error.
    """
    cycles_per_cell = np.array(np.meshgrid(*[np.fft.fftfreq(grid.size)] * grid.ndim, indexing="ij"))
    # A cell's average has the factor sinc across the face, and its midpoint lies half a cell from the face.
    exact = fourier_coefficients(force, grid) * grid.site_count
    exact *= np.exp(-1j * np.pi * cycles_per_cell) / np.sinc(cycles_per_cell)
    shortness = np.sin(np.pi * cycles_per_cell) ** 2
    share = ((1 - shortness) ** 2 * (1 + 2 * shortness)).prod(axis=0)
    axes = tuple(range(-grid.ndim, 0))
    correction = np.fft.ifftn(share * (exact - np.fft.fftn(from_midpoints, axes=axes)), axes=axes).real
    return from_midpoints + correction.reshape(from_midpoints.shape)


def fourier_coefficients(force: Force, grid: Geometry) -> NDArray[Any]:
    """∫ f(x) exp(−ik·x) dx for each component, in the order of an FFT. f is odd, so x > 0 is enough."""
    if grid.ndim == 1:
        import finufft

        # Nodes are cheap here, and many of them resolve a kernel's core or cutoff.
        x, weights = _quadrature(max(grid.size // 8, 2048))
        terms = weights * force(x) + 0j
        half = finufft.nufft1d1(2 * np.pi * x, terms, grid.size, eps=1e-12, isign=-1, modeord=1, nthreads=1)
        return np.asarray(2j * half.imag[None])

    # A panel spans four cells, and on a coarse grid two or fewer.
    x, weights = _quadrature(max(grid.size // 8, min(grid.size // 4, 16), 4))
    y = np.concatenate((-x, x))
    forces = force(grid_points(x, y).reshape(-1, 2)).T.reshape(2, x.size, y.size)
    strengths = np.ascontiguousarray(forces) * np.outer(weights, np.tile(weights, 2))
    wavenumbers = 2 * np.pi * np.fft.fftfreq(grid.size, 1 / grid.size)
    along_x, along_y = np.outer(wavenumbers, x), np.outer(y, wavenumbers)
    sines = np.sin(along_x) @ (strengths @ np.cos(along_y)) + np.cos(along_x) @ (strengths @ np.sin(along_y))
    return np.asarray(-2j * sines)


def _quadrature(panels: int) -> tuple[Vector, Vector]:
    """Gauss nodes and weights on (0, 1/2). The first panel is divided again and again, for a singularity."""
    edges = np.linspace(0, 0.5, panels + 1).tolist()
    while edges[1] / 4 > _NARROWEST_PANEL:
        edges.insert(1, edges[1] / 4)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_ON_A_PANEL)
    starts, half_widths = np.array(edges[:-1])[:, None], np.diff(edges)[:, None] / 2
    return (starts + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()
