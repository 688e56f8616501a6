"""Finite-volume stencils on the ring and in the plane. The loops themselves are compiled, in _flux.pyx."""

from typing import Any

import numpy as np

from disloc._flux import blend as _blend
from disloc._flux import speed as _speed
from disloc._flux import transport as _transport
from disloc._flux import upwind as _upwind
from disloc.base.errors import InputError
from disloc.state import Vector

ORDERS = (1, 3)


def checked_order(order: Any) -> int:
    if isinstance(order, bool) or np.ndim(order) or order not in ORDERS:
        raise InputError(f"order must be 1 or 3, not {order!r:.60}.")
    return int(order)


def face_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a velocity or a flux, for densities of this shape."""
    return shape if len(shape) == 1 else (2, *shape)


def upwind(density: Vector, velocity: Vector, sign: int, order: int, out: Vector | None = None) -> Vector:
    """The flux of a density that moves with sign · velocity."""
    flux = np.empty(face_shape(density.shape)) if out is None else out
    _upwind(_rows(density), _faces(velocity, density), sign, order, _faces(flux, density))
    return flux


def beside_edges(density: Vector, order: int) -> tuple[Vector, Vector]:
    """On the ring, the density just left of each edge, and just right of it."""
    if order == 1:
        return np.concatenate((density[-1:], density[:-1])), density
    unit_speed = np.ones(density.shape)
    return upwind(density, unit_speed, 1, order), -upwind(density, unit_speed, -1, order)


def transport(density: Vector, flux: Vector, h: float, out: Vector | None = None) -> Vector:
    """The density after this flux has acted for the time h."""
    result = np.empty(density.shape) if out is None else out
    dx = 1 / len(density)
    _transport(_rows(density), _faces(flux, density), h / dx, _rows(result))
    return result


def blend(start: Vector, weight: float, stage: Vector) -> None:
    """Replaces `stage` by (1 − weight) · start + weight · stage."""
    _blend(start.ravel(), weight, stage.ravel())


def speed(velocity: Vector) -> float:
    """In the cell that drains fastest. In the plane it adds both axes, since a cell drains along both."""
    return _speed(velocity.reshape(min(velocity.ndim, 2), -1, velocity.shape[-1]))


def _rows(density: Vector) -> Vector:
    return np.ascontiguousarray(density, float).reshape(-1, len(density))


def _faces(values: Vector, density: Vector) -> Vector:
    if np.shape(values) != (shape := face_shape(density.shape)):
        raise InputError(f"A velocity or a flux must have the shape {shape}, not {np.shape(values)}.")
    return np.ascontiguousarray(values, float).reshape(density.ndim, -1, len(density))
