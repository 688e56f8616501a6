"""Densities from their values in a user's table: at points of the ring, or on a grid in the plane."""

import numpy as np
from numpy.typing import NDArray

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.initial.data import FromDensities, InitialData
from disloc.initial.files import saved
from disloc.initial.files.header import DENSITIES
from disloc.initial.files.table import Table
from disloc.initial.plane_profiles import FINE_CELLS, Cells
from disloc.initial.profiles import Piecewise, Profile
from disloc.state import Vector

_ROUNDING = 1e-12
_ROUND_OFF = 1e-10  # of the largest density
_SIX_DIGITS = 1e-5


def densities(table: Table) -> InitialData | saved.SavedDensities:
    table.header.warn_of_unread_densities(table.source)
    plus, minus = _both_signs(table)
    if "y" in table.columns:
        order = _grid(table)
        axes = [table.columns["x"][order[:, 0]], table.columns["y"][order[0]]]
    else:
        order = _increasing_x(table, plus, minus)
        axes = [table.columns["x"][order]]
    are_cells = all(map(_are_midpoints, axes)) and len(set(order.shape)) == 1
    if table.header.versioned and not are_cells:
        names = ", ".join(table.axes)
        raise InputError(
            f"{table.path} is a saved solution, but its {names} are no longer the midpoints of equal cells. "
            f"Restore the rows, or keep only the columns {names}, rho_plus and rho_minus, for a fresh start."
        )
    # With no version to tell by, a mass above 1 is taken to be in the user's own units.
    if table.header.versioned or (table.header.saved and are_cells and (plus + minus).mean() < 1.001):
        return saved.SavedDensities(table, plus[order], minus[order])
    for name, along, entries in zip(table.axes, axes, (order, order.T), strict=False):
        _check_ends(table, name, along, entries[[0, -1]].reshape(2, -1), plus, minus)
    if len(axes) == 1:
        return FromDensities(table.path.name, _profile(axes[0], plus[order]), _profile(axes[0], minus[order]))
    return FromDensities(table.path.name, _on_cells(axes, plus[order]), _on_cells(axes, minus[order]))


def _check_ends(
    table: Table, name: str, x: Vector, ends: NDArray[np.intp], plus: Vector, minus: Vector
) -> None:
    """`ends` has a row with the entries at the first x, and one with those at the last."""
    # Rows that stop short of the whole ring may mean zero outside, or that the rest was lost.
    heights, widest = plus[ends] + minus[ends], np.diff(x).max(initial=0.0)
    if x[0] + 1 - x[-1] > 2.5 * widest > 0 and heights.max() > 1e-4 * max(plus.max(), minus.max()):
        raise table.error(
            ends.flat[heights.argmax()],
            f"the rows cover only {name} from {x[0]:g} to {x[-1]:g}, and the density is not 0 at this end. "
            f"Add rows for the rest of the {'box' if 'y' in table.columns else 'ring'}, with zeros if it is "
            "empty.",
        )
    jumps = np.maximum(np.ptp(plus[ends], axis=0), np.ptp(minus[ends], axis=0))
    if x[0] < 0 and x[-1] - x[0] == 1 and jumps.max() > 1e-6 * (plus + minus).max():
        problem = f"{name} = 0.5 and {name} = -0.5 are one point with two densities."
        table.warn(ends[1, jumps.argmax()], f"{problem} Their mean is used.")


def _grid(table: Table) -> NDArray[np.intp]:
    """The entry at each [x, y], by increasing x and y."""
    (x, i), (y, j) = (np.unique(table.columns[name].round(9), return_inverse=True) for name in "xy")
    found = f"{i.size:,} rows have {x.size:,} different x and {y.size:,} different y"
    if x.size * y.size != i.size or np.bincount(i * y.size + j).max() > 1 or min(x.size, y.size) < 2:
        raise InputError(
            f"{table.path}: densities in the plane need one row for each point of a grid, but its {found}. "
            f"Add the missing rows, with 0 where it is empty. {table.header.advice_to_skip_y(table.source)}"
        )
    if max(x.size, y.size) > limits.MAX_PLANE_CELLS + 1:  # the first line may come again at 1
        limit = f"the limit of {limits.MAX_PLANE_CELLS:,} cells along a side"
        raise InputError(f"{table.path}: its {found}, past {limit}. Save a coarser grid.")
    order = np.empty((x.size, y.size), np.intp)
    order[i, j] = np.arange(i.size)
    return order


def _on_cells(axes: list[Vector], values: Vector) -> Cells:
    """Along each axis in turn, the values mean what they would on the ring."""
    cells = len(values)
    if values.shape[1] != cells or not all(_are_midpoints(np.sort(along % 1.0)) for along in axes):
        cells = min(max(FINE_CELLS, 1 << (max(values.shape) - 2).bit_length()), limits.MAX_PLANE_CELLS)
    for along in axes:
        values = np.array([_profile(along, line).averages(cells) for line in values.T])
    return Cells("the densities", values)


def _both_signs(table: Table) -> tuple[Vector, Vector]:
    """From any two of ρ⁺, ρ⁻, κ = ρ⁺ − ρ⁻ and ρ = ρ⁺ + ρ⁻, or from κ alone. Further columns are checked."""
    plus, minus, kappa, rho = (table.columns.get(name) for name in DENSITIES)
    used = [name for name in DENSITIES if name in table.columns][:2]
    table.require_one_unit(*used)
    largest = max(np.abs(values).max() for values in (plus, minus, kappa, rho) if values is not None)
    for name in sorted(table.columns.keys() & {"rho_plus", "rho_minus"}):
        problem = f"{name} is {{}}, but must not be negative. A signed density goes in a column kappa."
        table.refuse(table.columns[name] < -_ROUND_OFF * largest, name, problem)
    if plus is None or minus is None:
        kappa = table.columns["kappa"]
        if rho is None and minus is not None:
            rho = 2 * minus + kappa
        elif rho is None:
            rho = np.abs(kappa) if plus is None else 2 * plus - kappa
        problem = "kappa is {}, but its size cannot exceed the total density rho = rho_plus + rho_minus."
        table.refuse(np.abs(kappa) - rho > _SIX_DIGITS * largest, "kappa", problem)
        plus, minus = rho / 2 + kappa / 2, rho / 2 - kappa / 2
    plus, minus = np.maximum(plus, 0), np.maximum(minus, 0)
    tolerance = 0.02 * (plus + minus).max()  # for columns that were rounded to a few digits
    if kappa is not None:
        differs = np.abs(plus - minus - kappa) > tolerance
        table.refuse(differs, "kappa", "kappa is not rho_plus - rho_minus. Delete the stale column.")
    if rho is not None and (differs := np.abs(plus + minus - rho) > tolerance).any():
        table.warn(
            differs.argmax(), f"{table.title('rho')} is ignored, since it is not rho_plus + rho_minus."
        )
    return plus, minus


def _increasing_x(table: Table, plus: Vector, minus: Vector) -> NDArray[np.intp]:
    """The entries by increasing x, without repeated rows."""
    x = table.columns["x"]
    order = x.argsort(kind="stable")
    repeats = np.flatnonzero(np.diff(x[order]) == 0)
    first, second = order[repeats], order[repeats + 1]
    clash = (plus[first] != plus[second]) | (minus[first] != minus[second])
    if clash.any():
        i, j = first[clash][0], second[clash][0]
        raise table.error(
            j,
            f"x = {x[j]:g} has other densities in row {table.rows[i]}. Keep one row "
            "for each x. Or give x more digits; for a jump, use two x close together.",
        )
    if repeats.size:
        problem = f"it repeats row {table.rows[first[0]]}. Repeated rows ({repeats.size}) count once"
        table.warn(second[0], f"{problem}, and are not added up. Delete them.")
    return np.delete(order, repeats + 1)


def _profile(x: Vector, values: Vector) -> Profile:
    if x[0] < -_ROUNDING:
        # From [-1/2, 1/2] to [0, 1]. If both ends are given, their mean stands at 1/2.
        x, index = np.unique(x % 1.0, return_inverse=True)
        values = np.bincount(index, values) / np.bincount(index)
    if _are_midpoints(x):
        return Piecewise.of_cells("the densities", values)
    return Piecewise.through(np.clip(x, 0, 1), values)


def _are_midpoints(x: Vector) -> bool:
    return bool(np.abs(x * x.size - 0.5 - np.arange(x.size)).max() < 0.01)
