"""Warns where the stress is too strong for the lattice, so that no PDE can follow the particles."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from disloc.base.errors import DislocWarning
from disloc.interfaces.stress import stress_values
from disloc.particles.model import Model
from disloc.state import Geometry
from disloc.state.geometry import side_of

_TOLERATED_RATIO = 1.05


def warn_of_fast_drift(models: Sequence[Model], grid: Geometry) -> None:
    """A stress σ moves the densities at σ, but a dislocation at σ·sinh(a)/a, with a = βεσ/2.

    The models share their stress and mobility.
    """
    stress = stress_values(models[0].stress, grid.midpoints().reshape(-1, *grid.vector_shape))
    can_move = np.greater(models[0].mobility or 1, 0)
    strongest = float(np.abs(stress * can_move).max())
    strengths = [model.beta * strongest / side_of(model.lattice_size) for model in models]
    too_fast = [strength for strength in strengths if _speed_ratio(strength) > _TOLERATED_RATIO]
    if too_fast:
        worst = max(too_fast)
        warnings.warn(
            f"At {len(too_fast)} of {len(models)} points, the stress alone makes a dislocation drift over "
            f"5 % faster than the PDEs' velocity. At n = {models[strengths.index(worst)].n}, where βεσ = "
            f"{worst:.3g}, it is {_speed_ratio(worst):.3g} times as fast. The distances include this effect "
            "of the lattice. To avoid it, keep βεσ below 1: use more sites, or a lower β or stress.",
            DislocWarning,
            stacklevel=4,
        )


def _speed_ratio(strength: float) -> float:
    half = strength / 2
    return math.inf if half > 700 else math.sinh(half) / half if half else 1.0
