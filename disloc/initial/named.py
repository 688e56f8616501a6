"""The initial data of Hudson, Jantaraphum and van Meurs, two discs in the plane, and an even mixture."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from disloc.initial.data import FromDensities
from disloc.initial.placement import checked_placement
from disloc.initial.plane_profiles import Cells, Formula, PlaneProfile
from disloc.initial.profiles import Profile
from disloc.state import Configuration, Size, Vector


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


class _Bumps(Profile):
    """A sum of bumps, each given as (mass, shape, start, end)."""

    def __init__(self, *bumps: tuple[float, Callable[[Vector], Vector], float, float]) -> None:
        self._bumps = bumps

    def cumulative(self, x: Vector) -> Vector:
        total = np.zeros_like(x)
        for mass, shape, start, end in self._bumps:
            total += mass * shape(np.clip((x - start) / (end - start), 0, 1))
        return total


class _Disc(PlaneProfile):
    """A density in proportion to (1 − r²/R²)² within the radius R of its centre."""

    mass = 0.5

    def __init__(self, x: float, y: float, radius: float) -> None:
        self._x, self._y, self._radius = x, y, radius

    @functools.cached_property
    def _formula(self) -> Formula:
        def height(x: Vector, y: Vector) -> Vector:
            return np.maximum(1 - ((x - self._x) ** 2 + (y - self._y) ** 2) / self._radius**2, 0) ** 2

        return Formula("discs", height)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Disc, (self._x, self._y, self._radius)

    def averages(self, cells: int) -> Vector:
        heights = self._formula.averages(cells)
        return np.asarray(heights * (self.mass / heights.mean()))

    def quantiles(self, of_x: Vector, of_y: Vector) -> tuple[Vector, Vector]:
        from scipy.special import betaincinv

        # The marginal goes as (1 − u²)^(5/2), and each chord as (1 − v²)².
        u, v = 2 * betaincinv(3.5, 3.5, of_x) - 1, 2 * betaincinv(3, 3, of_y) - 1
        return self._x + self._radius * u, self._y + self._radius * np.sqrt(1 - u**2) * v


class _Named(FromDensities):
    # Placing 20 dislocations takes longer than simulating them.
    _placed = functools.lru_cache(maxsize=8)(FromDensities.configuration)

    def configuration(self, n: int, lattice_size: Size, placement: str | None = None) -> Configuration:
        placement = checked_placement(placement)
        # The paper's signs lie apart, and keep the paper's own sites even on the coarsest lattice.
        return _Named._placed(
            self, n, lattice_size, "quantiles" if self.label in ("paper", "blocks") else placement
        )


_PLUS = (1 / 10, _parabola, 0.0, 0.4), (1 / 5, _leaning_right, 0.2, 0.4), (1 / 5, _sine_squared, 0.2, 0.4)
_MINUS = (9 / 40, _parabola, 0.4, 1.0), (1 / 5, _leaning_left, 0.4, 0.6), (3 / 40, _sine_squared, 0.6, 1.0)
_HALF = _Bumps((0.5, _flat, 0.0, 1.0))
NAMED: dict[str, FromDensities] = {
    "paper": _Named("paper", _Bumps(*_PLUS), _Bumps(*_MINUS)),
    "blocks": _Named("blocks", _Bumps((0.5, _flat, 5 / 16, 7 / 16)), _Bumps((0.5, _flat, 9 / 16, 11 / 16))),
    "discs": _Named("discs", _Disc(0.3, 0.5, 0.25), _Disc(0.7, 0.5, 0.25)),
    "uniform": _Named("uniform", _HALF, _HALF),
}
_UNIFORM_IN_PLANE = _Named("uniform", Cells("uniform", 0.5), Cells("uniform", 0.5))


def is_name(initial: object, folder: Path = Path()) -> bool:
    """A file called "uniform" in the folder goes first, since earlier releases read it as a file."""
    if not isinstance(initial, str) or initial not in NAMED:
        return False
    return initial != "uniform" or not (folder / initial).is_file()


def named(name: str, ndim: int | None) -> FromDensities:
    return _UNIFORM_IN_PLANE if (name, ndim) == ("uniform", 2) else NAMED[name]
