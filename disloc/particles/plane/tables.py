"""The tables over the sites of the plane that the core reads in place of a kernel and a stress."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import InputError
from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.stress import Stress, stress_values
from disloc.particles.model import Model
from disloc.particles.tables import LARGEST_FIELD, LARGEST_TERM, half_beta_eps, largest, overflow_error
from disloc.state import Configuration, Vector, geometry_of
from disloc.state.torus import Torus, grid_points

_SITES_AT_ONCE = 2**20


@dataclass(frozen=True)
class PlaneTables:
    """The arrays do not depend on β or n, so the models on one lattice can share them."""

    force: Vector
    """f by axis and offset, with x up to K // 2."""
    factor: float
    """βε/2n, which makes it what a positive dislocation adds to the field."""
    stress: Vector
    """By axis and site. A constant has one site."""
    stress_factor: float
    """βε/2"""
    mobility: tuple[float, float]

    @property
    def size(self) -> int:
        return int(self.force.shape[2])

    @functools.cached_property
    def strongest_pair(self) -> float:
        return self.factor * max(largest(self.force[axis]) for axis in (0, 1) if self.mobility[axis])

    def arrays(self) -> list[Vector]:
        """All that a trajectory depends on, beside β."""
        return [*self.force, *self.stress, np.array([self.factor, self.stress_factor, *self.mobility])]

    def rows(self, x: NDArray[np.intp]) -> Vector:
        """The force at these offsets along x, of any sign, and at all along y."""
        x = x % self.size
        is_behind = x > self.size // 2
        rows = self.force[:, np.where(is_behind, self.size - x, x)]
        rows[:, is_behind] = -rows[:, is_behind][..., -np.arange(self.size)]
        return rows


def force_table(kernel: ForceKernel, size: int) -> Vector:
    return Torus(size).between_sites(lambda x: kernel_values(kernel, x))


def field_terms(model: Model, force: Vector, stress: Vector) -> PlaneTables:
    factor = half_beta_eps(model)
    assert model.mobility
    terms = PlaneTables(force, factor / model.n, stress, factor, model.mobility)
    if not max(terms.factor * largest(force), factor * largest(stress)) <= LARGEST_TERM:
        raise overflow_error(model)
    return terms


def stress_table(stress: Stress, size: int) -> Vector:
    """A large one is made in bands, since a function's temporary arrays would take gigabytes."""
    along, table = np.arange(size) / size, np.empty((2, size, size))
    bands = np.array_split(np.arange(size), -(-(size**2) // _SITES_AT_ONCE))
    for rows in bands:
        table[:, rows] = stress_values(stress, grid_points(along[rows], along).reshape(-1, 2)).T.reshape(
            2, -1, size
        )
    if len(bands) > 1:
        across = stress_values(stress, grid_points(along, along[::61]).reshape(-1, 2)).T.reshape(2, size, -1)
        if np.abs(across - table[..., ::61]).max() > 1e-6 * largest(table):
            raise InputError(
                "stress gives a point a value that depends on the other points in x and y, as a mean or "
                "a maximum over them does. Compute that number beforehand."
            )
    return table


def check_rates(model: Model, start: Configuration, kernel: ForceKernel) -> None:
    """Refuses rates that overflow from the stress, or once two opposite signs are neighbours."""
    assert model.mobility
    steps, moves = (
        np.array([[1, 0], [0, 1], [1, 1]]) / geometry_of(model.lattice_size).size,
        np.array(model.mobility) > 0,
    )
    pair = (
        largest(kernel_values(kernel, steps)[:, moves]) / model.n
        if abs(start.net_charge) < len(start)
        else 0.0
    )
    stress = largest(stress_values(model.stress, start.positions)[:, moves]) if len(start) else 0.0
    if half_beta_eps(model) * max(pair, stress) > LARGEST_FIELD:
        raise overflow_error(model)
