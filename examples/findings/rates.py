"""Measures the rate of recombination in a study of the plane, and writes rates.csv beside its other tables.

Usage: rates.py STUDY RESULT_FOLDER

The *measured* rate is that with which the scheme `recombination` leaves as much mass as the particles did.
All rates are in units of 4π.
"""

import sys
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.interpolate
import scipy.sparse
import scipy.sparse.linalg
import scipy.stats

import disloc

HERE = Path(__file__).parent
RADII = {"annihilation": 0, "capture(radius=4)": 4}
RADIUS_OF_A_SITE = np.exp(-np.euler_gamma) / np.sqrt(8)  # a disc this wide absorbs as one site does
STEPS = (1, 0), (-1, 0), (0, 1), (0, -1)


def langevin(coupling: float, radius: int, spacing: float) -> float:
    return 1 / (1 - (max(radius, RADIUS_OF_A_SITE) / spacing) ** coupling)


def two_body(coupling: float, radius: int, spacing: float, bias: float) -> float:
    """Langevin's argument on the lattice: the steady flux of pairs to capture, from density 1 at the spacing.

    `bias` is βε·stress/2, along x. Lengths are in sites.
    """
    reach = int(spacing) + 1
    x, y = (grid.ravel() for grid in np.mgrid[-reach : reach + 1, -reach : reach + 1])
    squares = x**2 + y**2
    is_captured, is_outside = squares <= radius**2, squares >= spacing**2
    is_free = ~is_captured & ~is_outside
    rates = [
        np.exp(bias * dx - coupling * (dx * x + dy * y) / (2 * np.maximum(squares, 1))) for dx, dy in STEPS
    ]
    shifts = [dx * (2 * reach + 1) + dy for dx, dy in STEPS]
    # By the site that a hop reaches and the one that it leaves. Hops off the grid are far from a free site.
    hops = scipy.sparse.dia_array((rates, np.negative(shifts)), shape=(x.size, x.size)).tocsr()
    balance = scipy.sparse.diags_array(sum(rates)[is_free]) - hops[is_free][:, is_free]
    density = scipy.sparse.linalg.spsolve(balance.tocsc(), hops[is_free] @ is_outside)
    return (hops[is_captured][:, is_free] @ density).sum() / (2 * np.pi * coupling)


def rate_by_mass(initial: str, t: float) -> Callable:
    if initial != "discs":
        return lambda mass: (2 / mass - 2) / (4 * np.pi * t)
    rates = np.geomspace(8, 0.5, 9)

    def masses(cells: int) -> np.ndarray:
        schemes = (f"recombination:rate={4 * np.pi * rate}" for rate in rates)
        solutions = (disloc.solve(scheme, initial, t, cells=cells, order=1) for scheme in schemes)
        return np.array([solution.survivors[-1] for solution in solutions])

    # The scheme's error is of first order in the cell width.
    logarithm = scipy.interpolate.CubicSpline(2 * masses(128) - masses(64), np.log(rates), extrapolate=False)
    return lambda mass: np.exp(logarithm(mass))


def rows(samples: pd.DataFrame, given: dict) -> Iterator[dict]:
    rate_of = rate_by_mass(given["initial"], samples["t"].max())
    point = ["rule", "alpha_eps", "coupling", "n", "lattice_size"]
    for values, group in samples.query("scheme == 'recombination' and rule in @RADII").groupby(point):
        rule, _, coupling, n, size = values
        masses, spacing = group["survivors"] / n, size / np.sqrt(n)
        half_interval = masses.sem() * scipy.stats.t.ppf(0.975, len(masses) - 1)
        row = dict(zip(point, values, strict=True)) | {
            "samples": len(masses),
            "mass": masses.mean(),
            "mass_half_interval": half_interval,
            "measured": rate_of(masses.mean()),
            "low": rate_of(masses.mean() + half_interval),
            "high": rate_of(masses.mean() - half_interval),
            "langevin": langevin(coupling, RADII[rule], spacing),
        }
        if given["initial"] != "discs":
            bias = coupling * n / size * given.get("stress", [0])[0] / 2
            row["two_body"] = two_body(coupling, RADII[rule], spacing, bias)
        yield row


if __name__ == "__main__":
    study, folder = sys.argv[1:]
    given = tomllib.loads((HERE / f"{study}.toml").read_text(encoding="utf-8"))
    table = pd.DataFrame(rows(disloc.load(folder).samples, given))
    (HERE / study).mkdir(exist_ok=True)
    table.to_csv(HERE / study / "rates.csv", index=False, float_format="%.6g")
