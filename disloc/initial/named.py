"""The initial data of Hudson, Jantaraphum and van Meurs, with closed-form cumulatives."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from disloc.initial.data import FromDensities
from disloc.initial.profiles import Profile, Vector
from disloc.state import Configuration


# Each shape is the cumulative of a density of unit mass on [0, 1].
def _flat(u: Vector) -> Vector:
    return u


def _parabola(u: Vector) -> Vector:
    return u * u * (3 - 2 * u)


def _leaning_right(u: Vector) -> Vector:
    return u * u * u * (4 - 3 * u)


def _leaning_left(u: Vector) -> Vector:
    return 1 - _leaning_right(1 - u)


def _sine_squared(u: Vector) -> Vector:
    return u - np.sin(2 * np.pi * u) / (2 * np.pi)


@dataclass(frozen=True)
class _Bump:
    mass: float
    shape: Callable[[Vector], Vector]
    start: float
    end: float


class _Bumps(Profile):
    def __init__(self, *bumps: _Bump) -> None:
        self._bumps = bumps

    def cumulative(self, x: Vector) -> Vector:
        mass = np.zeros_like(x)
        for bump in self._bumps:
            mass += bump.mass * bump.shape(np.clip((x - bump.start) / (bump.end - bump.start), 0, 1))
        return mass


class _Named(FromDensities):
    def configuration(self, n: int, lattice_size: int) -> Configuration:
        return _placed(self, n, lattice_size)


# Placing 20 dislocations takes longer than simulating them.
_placed = functools.lru_cache(maxsize=8)(FromDensities.configuration)

NAMED: dict[str, FromDensities] = {
    "paper": _Named(
        "paper",
        _Bumps(
            _Bump(1 / 10, _parabola, 0.0, 0.4),
            _Bump(1 / 5, _leaning_right, 0.2, 0.4),
            _Bump(1 / 5, _sine_squared, 0.2, 0.4),
        ),
        _Bumps(
            _Bump(9 / 40, _parabola, 0.4, 1.0),
            _Bump(1 / 5, _leaning_left, 0.4, 0.6),
            _Bump(3 / 40, _sine_squared, 0.6, 1.0),
        ),
    ),
    "blocks": _Named(
        "blocks", _Bumps(_Bump(1 / 2, _flat, 5 / 16, 7 / 16)), _Bumps(_Bump(1 / 2, _flat, 9 / 16, 11 / 16))
    ),
}
