"""Chooses the engine and the levels of its bounds. These choices change the speed, never the law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Layer(NamedTuple):
    """One level of bounds."""

    spacing: int
    """Sites between its anchors: a multiple of the spacing before it."""
    reach: int
    """It holds the pairs up to this many slots apart. The last level holds all that are left."""


def choose_layers(pair: NDArray[np.float64], count: int) -> tuple[Layer, ...]:
    if abs(pair).max() > 0.3:
        return Layer(1, 8), Layer(3, 48), Layer(9, 0)
    return Layer(2, 4), Layer(6, 24), Layer(18, 0)


def faster_engine(pair: NDArray[np.float64], count: int) -> str:
    return "thinning"
