"""Warns where the stress is too strong for the lattice, so that no PDE can follow the particles."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from disloc.base.errors import DislocWarning
from disloc.interfaces.stress import stress_values
from disloc.particles.model import Model
from disloc.state import Vector
from disloc.state.geometry import geometry_of, side_of

_TOLERATED_RATIO = 1.05
_MOST_SITES = 2**16


def warn_of_fast_drift(models: Sequence[Model], loads: Vector) -> None:
    """A stress σ moves the densities at σ, but a dislocation at σ·sinh(a)/a, with a = βεσ/2.

    The models share their stress and mobility. `loads` has a row for each value that the load takes.
    """
    by_lattice = {model.lattice_size: model for model in models}
    strongest = {size: strongest_stress(model, loads) for size, model in by_lattice.items()}
    strengths = [model.beta * strongest[model.lattice_size] / side_of(model.lattice_size) for model in models]
    too_fast = [strength for strength in strengths if _speed_ratio(strength) > _TOLERATED_RATIO]
    if too_fast:
        worst = max(too_fast)
        warnings.warn(
            f"At {len(too_fast)} of {len(models)} points, the stress alone makes a dislocation drift over "
            f"5 % faster than the PDEs' velocity. At n = {models[strengths.index(worst)].n}, where βεσ = "
            f"{worst:.3g}, it is {_speed_ratio(worst):.3g} times as fast. The distances include this effect "
            "of the lattice. To avoid it, keep βεσ below 1: use more sites, or a lower β or stress.",
            DislocWarning,
            stacklevel=5,
        )


def strongest_stress(model: Model, loads: Vector) -> float:
    """The largest component that can move a dislocation, at the sites. A large lattice is sampled."""
    lattice = geometry_of(model.lattice_size)
    count = round(_MOST_SITES ** (1 / lattice.ndim)) if callable(model.stress) else 1
    along = np.unique(np.arange(count) * lattice.size // count) / lattice.size
    points = np.stack(np.meshgrid(*[along] * lattice.ndim), axis=-1).reshape(-1, *lattice.vector_shape)
    stresses = stress_values(model.stress, points)
    stresses = np.array([stresses + loads.min(axis=0), stresses + loads.max(axis=0)])
    return float(np.abs(stresses * np.greater(model.mobility or 1, 0)).max())


def _speed_ratio(strength: float) -> float:
    half = strength / 2
    return math.inf if half > 700 else math.sinh(half) / half if half else 1.0
