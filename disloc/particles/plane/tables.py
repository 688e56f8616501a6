"""The tables of the kernel and the stress in the plane."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.stress import Stress, stress_values
from disloc.particles.model import Model
from disloc.particles.tables import (
    LARGEST_FIELD,
    LARGEST_TERM,
    half_beta_eps,
    kept_table,
    largest,
    overflow_error,
)
from disloc.state import Configuration, Vector
from disloc.state.geometry import side_of
from disloc.state.torus import Torus, grid_points

_SITES_AT_ONCE = 2**20


@dataclass(frozen=True)
class PlaneTables:
    """The arrays do not depend on β or n, so the models on one lattice can share them."""

    force: Vector
    """The kernel f, by axis and offset. It is odd, so x goes only up to K // 2."""
    factor: float
    """βε/2n. Times the force, it gives what a positive dislocation adds to the field."""
    stress: Vector
    """The stress by axis and site. A constant stress has only one site."""
    stress_factor: float
    """βε/2"""
    mobility: tuple[float, float]
    strongest_pair: float
    """The largest pair term along an axis on which dislocations can move."""
    key: Hashable
    """Two sets of tables with the same key have the same values."""

    @property
    def size(self) -> int:
        return int(self.force.shape[2])

    def arrays(self) -> list[Vector]:
        """All that a trajectory depends on, except β."""
        return [*self.force, *self.stress, np.array([self.factor, self.stress_factor, *self.mobility])]

    def rows(self, x: NDArray[np.intp]) -> Vector:
        """The force at these offsets along x, which may have any sign, and at every offset along y."""
        x = x % self.size
        is_behind = x > self.size // 2
        rows = self.force[:, np.where(is_behind, self.size - x, x)]
        rows[:, is_behind] = -rows[:, is_behind][..., -np.arange(self.size)]
        return rows


def force_table(kernel: ForceKernel, size: int) -> Vector:
    return Torus(size).between_sites(lambda x: kernel_values(kernel, x))


def make_tables(model: Model, kernel: ForceKernel, scope: str | None) -> PlaneTables:
    assert model.mobility
    size, factor = side_of(model.lattice_size), half_beta_eps(model)
    pair_factor, stress_size = factor / model.n, size if callable(model.stress) else 1
    force = kept_table(kernel, ("plane force", size), scope, lambda: force_table(kernel, size))
    stress = kept_table(
        model.stress, ("plane stress", stress_size), scope, lambda: stress_table(model.stress, stress_size)
    )
    if not max(pair_factor * max(force.largest), factor * max(stress.largest)) <= LARGEST_TERM:
        raise overflow_error(model)
    strongest_pair = pair_factor * max(force.largest[axis] for axis in (0, 1) if model.mobility[axis])
    key = force.key, pair_factor, stress.key, factor, model.mobility
    return PlaneTables(force.values, pair_factor, stress.values, factor, model.mobility, strongest_pair, key)


def table_bytes(model: Model) -> int:
    """The most that the tables and the bounds take."""
    bytes_per_site = 26 if callable(model.stress) else 10
    return bytes_per_site * side_of(model.lattice_size) ** 2 + 2**24


def stress_table(stress: Stress, size: int) -> Vector:
    """A large table is made in bands of rows, since a function's temporary arrays would take gigabytes."""
    along, table = np.arange(size) / size, np.empty((2, size, size))
    bands = np.array_split(np.arange(size), -(-(size**2) // _SITES_AT_ONCE))
    for rows in bands:
        table[:, rows] = stress_values(stress, grid_points(along[rows], along).reshape(-1, 2)).T.reshape(
            2, -1, size
        )
    if len(bands) > 1:  # A few columns, asked for at once, must agree with the bands.
        across = stress_values(stress, grid_points(along, along[::61]).reshape(-1, 2)).T.reshape(2, size, -1)
        if np.abs(across - table[..., ::61]).max() > 1e-6 * largest(table):
            raise InputError(
                "stress gives a point a value that depends on the other points in x and y, as a mean or "
                "a maximum over them does. Compute that number beforehand."
            )
    return table


def check_rates(model: Model, kernel: ForceKernel, _scope: str | None, start: Configuration) -> None:
    """Refuses rates that overflow from the stress, or as soon as two opposite signs are neighbours."""
    assert model.mobility
    moves, pair, stress = np.array(model.mobility) > 0, 0.0, 0.0
    if abs(start.net_charge) < len(start):
        neighbours = np.array([[1, 0], [0, 1], [1, 1]]) / side_of(model.lattice_size)
        pair = largest(kernel_values(kernel, neighbours)[:, moves]) / model.n
    if len(start):
        stress = largest(stress_values(model.stress, start.positions)[:, moves])
    if half_beta_eps(model) * max(pair, stress) > LARGEST_FIELD:
        raise overflow_error(model)
