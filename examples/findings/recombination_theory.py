"""What theory predicts of the rate of recombination, in units of 4π. docs/findings-appendix.md derives it.

Lengths are in sites. No prediction has a fitted parameter.
"""

from collections.abc import Callable

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg

import disloc

RADIUS_OF_A_SITE = np.exp(-np.euler_gamma) / np.sqrt(8)  # a disc this wide absorbs as one site does
STEPS = (1, 0), (-1, 0), (0, 1), (0, -1)
FORCES_NEAR_ZERO = {
    "screw": lambda x, y, squares: (x / squares, y / squares),
    "edge": lambda x, y, squares: (x * (x**2 - y**2) / squares**2, y * (3 * x**2 + y**2) / squares**2),
}


def langevin(model: disloc.Model, t: float) -> float:
    """Two screws alone, at the time t. They are undisturbed beyond the reach of their diffusion."""
    if stress := np.hypot(*model.stress):
        reach = 4 * np.exp(-np.euler_gamma) / (model.beta * stress)
    else:
        reach = np.sqrt(8 * np.exp(-np.euler_gamma) * t / model.beta)
    return 1 / (1 - (RADIUS_OF_A_SITE / (reach * model.lattice_size[0])) ** model.coupling)


def correlated(coupling: float, t: float) -> float:
    """A uniform mixture of screws at rest, from a random start: as n goes to ∞, to first order in γ."""
    mass = 1 / (1 + 2 * np.pi * t)
    return 1 + coupling * (1 - mass) * (3 + mass) / 8


def mean_over(rate: Callable[[float], float], start: float, end: float) -> float:
    # The first thousandth is left out, since Langevin's formula needs a reach of many sites.
    start = max(start, end / 1000)
    return scipy.integrate.quad(rate, start, end)[0] / (end - start)


def two_bodies(model: disloc.Model, length: float = 15, width: float = 1) -> float:
    """One pair on the lattice, under a stress along x: the steady flux to capture, with the true hop rates.

    The force of the pair equals the stress at the distance 1/(nσ). In that unit, the grid reaches `length`
    both ways along x, and `width` both ways along y.
    """
    coupling, unit = model.coupling, model.lattice_size[0] / (model.n * model.stress[0])
    half_x, half_y = round(length * unit), round(width * unit)
    x, y = (grid.ravel() for grid in np.mgrid[-half_x : half_x + 1, -half_y : half_y + 1].astype(float))
    force_x, force_y = FORCES_NEAR_ZERO[model.kernel](x, y, np.maximum(x**2 + y**2, 1))
    drift_x, drift_y = 1 / unit - force_x, -force_y
    rates = [
        model.mobility[abs(dy)] * np.exp(coupling * (dx * drift_x + dy * drift_y) / 2) for dx, dy in STEPS
    ]
    is_captured, is_rim = (x == 0) & (y == 0), (abs(x) == half_x) | (abs(y) == half_y)
    is_free = ~is_captured & ~is_rim
    # Screws flow without a divergence. Edges keep to their lines, so they thin out where they are fast.
    on_rim = is_rim * (1.0 if model.kernel == "screw" else 1 / (unit * np.where(is_rim, drift_x, 1)))
    shifts = [dx * (2 * half_y + 1) + dy for dx, dy in STEPS]
    # By the site that a hop reaches and the one that it leaves. Hops off the grid are far from a free site.
    hops = scipy.sparse.dia_array((rates, np.negative(shifts)), shape=(x.size, x.size)).tocsr()
    balance = scipy.sparse.diags_array(sum(rates)[is_free]) - hops[is_free][:, is_free]
    density = scipy.sparse.linalg.spsolve(balance.tocsc(), hops[is_free] @ on_rim)
    return (hops[is_captured][:, is_free] @ density).sum() / (2 * np.pi * coupling)
