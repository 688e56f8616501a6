"""Warns where the particles pass an obstacle that holds in the PDEs. docs/known-results.md has the theory."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from disloc.base.errors import DislocWarning
from disloc.continuum.obstacles import are_barriers
from disloc.initial.data import FromPositions
from disloc.particles.model import Model
from disloc.state import Vector
from disloc.state.geometry import GEOMETRIES, side_of
from disloc.state.obstacles import Obstacles
from disloc.study.drift import strongest_stress

_TOLERATED_SHARE = 0.05


def warn_of_leaking_barriers(
    data: FromPositions, models: Sequence[Model], loads: Vector, contact: float, t: float
) -> None:
    """The estimate assumes that each sign piles up in equal numbers at the obstacles of that sign."""
    locked = np.asarray(data.locked, bool)
    obstacles = Obstacles.of(GEOMETRIES[data.ndim](2), data.positions[locked], data.signs[locked], data.n)
    piles = [
        ((alike & ~locked).sum() / sites, (alike & locked).sum() / sites)
        for alike in (data.signs > 0, data.signs < 0)
        if (sites := np.unique(data.positions[alike & locked]).size)
    ]
    leaking = [
        model
        for model in models
        if are_barriers(obstacles, contact, model.coupling)
        if any(
            _passing_rate(model, loads, count, stack, contact) * t > _TOLERATED_SHARE * count
            for count, stack in piles
        )
    ]
    if leaking:
        warnings.warn(
            f"At {len(leaking)} of {len(models)} points, the stress can push dislocations through the locked "
            "ones, which in the PDEs hold any stress. The distances include this effect of the lattice and "
            "the temperature. To avoid it, use more sites, a higher coupling or a lower stress.",
            DislocWarning,
            stacklevel=5,
        )


def _passing_rate(model: Model, loads: Vector, count: float, stack: float, contact: float) -> float:
    """About how often the first of a pile-up of `count` hops past `stack` locked ones on one site."""
    if not (force := count * strongest_stress(model, loads)):
        return 0.0
    coupling, spacing = contact * model.beta / model.n, 1 / side_of(model.lattice_size)
    repulsion = stack * coupling
    # The chance of being on the obstacle's site, in Laguerre's ensemble. Euler's constant is the lattice's.
    log_chance = (
        (repulsion + 1) * math.log(model.beta * force * spacing)
        + repulsion * (math.log(coupling / 2) - np.euler_gamma)
        + math.lgamma(1 + coupling / 2)
        - math.lgamma(1 + repulsion)
        - math.lgamma(1 + repulsion + coupling / 2)
    )
    return math.exp(min(log_chance, 0)) / (2 * model.beta * spacing**2)
