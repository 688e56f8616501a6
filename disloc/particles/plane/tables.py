"""The kernel and the stress in the plane: as one table on a small lattice, and as patches on a large one."""

import itertools
import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import DislocWarning, InputError
from disloc.base.pointwise import shown
from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.plugin import fault
from disloc.interfaces.stress import Stress, stress_values
from disloc.particles.core import _kmc
from disloc.particles.model import Model
from disloc.particles.plane.patches import CHECKED_ON_A_GRID, Patches, TooRoughError, fitted
from disloc.particles.tables import (
    LARGEST_FIELD,
    LARGEST_TERM,
    half_beta_eps,
    kept_values,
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

    size: int
    force: Patches
    """The kernel f, by offset. It is odd, so x goes only up to K // 2."""
    factor: float
    """βε/2n. Times the force, it gives what a positive dislocation adds to the field."""
    stress: Patches
    """The stress by site. A constant stress has only one site."""
    stress_factor: float
    """βε/2"""
    mobility: tuple[float, float]
    strongest_pair: float
    """The largest pair term along an axis on which dislocations can move."""
    key: Hashable
    """Two sets of tables with the same key have the same values."""

    @property
    def moves(self) -> NDArray[np.bool_]:
        """Along which axes dislocations can move."""
        return np.array(self.mobility) > 0

    @property
    def stress_varies(self) -> bool:
        return self.stress.values.size > 2

    def arrays(self) -> list[Vector]:
        """All that a trajectory depends on, except β."""
        factors = np.array([self.factor, self.stress_factor, *self.mobility])
        return [*self.force.arrays(), *self.stress.arrays(), factors]

    def force_at(self, offsets: NDArray[np.integer]) -> Vector:
        """The force at each row (x, y) of offsets, which may have any sign."""
        return _kmc.Patches(self.force, self.size).at_sites(np.ascontiguousarray(offsets, np.int32))

    def rows(self, x: NDArray[np.intp]) -> Vector:
        """The force at these offsets along x and at every offset along y. The lattice must have a table."""
        x = x % self.size
        is_behind = x > self.size // 2
        rows = self.force.table[:, np.where(is_behind, self.size - x, x)]
        rows[:, is_behind] = -rows[:, is_behind][..., -np.arange(self.size)]
        return rows


def make_tables(model: Model, kernel: ForceKernel, scope: str | None) -> PlaneTables:
    assert model.mobility
    size, factor = side_of(model.lattice_size), half_beta_eps(model)
    pair_factor, stress_size = factor / model.n, size if callable(model.stress) else 1
    force, force_key = kept_values(kernel, ("plane force", size), scope, lambda: force_patches(kernel, size))
    stress, stress_key = kept_values(
        model.stress, ("plane stress", stress_size), scope, lambda: stress_patches(model.stress, stress_size)
    )
    if not max(pair_factor * max(force.largest), factor * max(stress.largest)) <= LARGEST_TERM:
        raise overflow_error(model)
    strongest_pair = pair_factor * max(force.largest[axis] for axis in (0, 1) if model.mobility[axis])
    key = size, force_key, pair_factor, stress_key, factor, model.mobility
    return PlaneTables(size, force, pair_factor, stress, factor, model.mobility, strongest_pair, key)


def table_bytes(model: Model) -> int:
    """The most that the tables and the bounds take, unless a jump or a kink needs many more patches."""
    if (size := side_of(model.lattice_size)) > limits.MAX_TABLE_SITES:
        return 2**25
    return (26 if callable(model.stress) else 10) * size**2 + 2**24


def force_patches(kernel: ForceKernel, size: int) -> Patches:
    if size <= limits.MAX_TABLE_SITES:
        return Patches.of_table(force_table(kernel, size))
    try:
        half = size // 2
        return fitted(
            lambda offsets: _force(kernel, offsets, size),
            (0, half + 1 - size),
            (half, half),
            size,
            has_core=True,
        )
    except TooRoughError as error:
        raise fault(kernel, _too_rough("the separation", error, size)) from None


def force_table(kernel: ForceKernel, size: int) -> Vector:
    return Torus(size).between_sites(lambda x: kernel_values(kernel, x))


def _force(kernel: ForceKernel, offsets: Vector, size: int) -> Vector:
    """As in the table, it is 0 at the origin, and the mean of the images that are equally near."""
    is_origin, has_twin = ~offsets.any(axis=1, keepdims=True), 2 * np.abs(offsets) == size
    x = np.where(is_origin, 1, offsets) / size
    values = kernel_values(kernel, x)
    if (rows := np.flatnonzero(has_twin.any(axis=1))).size:
        images = [x[rows] * np.where(has_twin[rows], sign, 1) for sign in itertools.product((1, -1), (1, -1))]
        values = values.copy()
        values[rows] = kernel_values(kernel, np.concatenate(images)).reshape(4, -1, 2).mean(axis=0)
    return np.where(is_origin, 0.0, values)


def stress_patches(stress: Stress, size: int) -> Patches:
    if size <= limits.MAX_TABLE_SITES:
        return Patches.of_table(stress_table(stress, size))
    along = np.arange(0, size, size // 61) / size
    points = grid_points(along, along).reshape(-1, 2)
    in_parts = np.concatenate([stress_values(stress, part) for part in np.array_split(points, 3)])
    _require_pointwise(stress_values(stress, points), in_parts)
    try:
        patches = fitted(
            lambda sites: stress_values(stress, sites / size), (0, 0), (size - 1, size - 1), size
        )
    except TooRoughError as error:
        raise InputError(f"stress {_too_rough('the position', error, size)}") from None
    warnings.warn(
        f"Past {limits.MAX_TABLE_SITES} sites a side, a stress function cannot be read at every site. "
        f"A spot or a band of it that is narrower than 1/{CHECKED_ON_A_GRID} of the side can be missed. "
        "If it has one, widen it, or use locked dislocations as obstacles. Otherwise, ignore this warning.",
        DislocWarning,
        stacklevel=2,
    )
    return patches


def _too_rough(noun: str, error: TooRoughError, size: int) -> str:
    return (
        f"is too rough for lattice_size = {size}: {limits.MAX_PATCHES:,} polynomial patches do not match it "
        f"to rounding error, for example near {noun} {shown(error.args[0] / size)}. Smooth its jumps and "
        f"kinks, or keep to {limits.MAX_TABLE_SITES} sites a side, where any values will do."
    )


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
        _require_pointwise(across, table[..., ::61])
    return table


def _require_pointwise(at_once: Vector, in_parts: Vector) -> None:
    if largest(at_once - in_parts) > 1e-6 * largest(in_parts):
        raise InputError(
            "stress gives a point a value that depends on the other points in x and y, as a mean or "
            "a maximum over them does. Compute that number beforehand."
        )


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
