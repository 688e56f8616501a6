"""The PDE solver's error against its time at both orders, beside plain NumPy and FiPy. One thread.

It writes docs/figures/pde-error.png. It also times a step of order 1 on the paper's grid, beside the same
step with a dense matrix. Exits with 1 if a target is missed.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pde_baselines import with_fipy, with_numpy

import disloc

CELLS = 5120
STEP = 1 / (10 * CELLS * np.log(CELLS))
STEPS = np.ceil(0.04 / STEP)
DENSE_STEPS = 30
LEAST_GAIN_OVER_DENSE = 20
MOST_COST_OF_RELAXATION = 5
LEAST_GAIN_OVER_NUMPY = 3
MOST_ERROR = {("discs", 64): 1.5e-5, ("discs", 256): 2e-6, ("paper", 256): 4e-5}
SCHEMES = ("conservation", "annihilation", "recombination")
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "pde-error.png"


def dense_steps(scheme: str, matrix: NDArray[np.float64], start: disloc.Densities) -> NDArray[np.float64]:
    plus, minus = start.plus, start.minus
    for _ in range(DENSE_STEPS):
        v = matrix @ (plus - minus)
        flux_plus = v * np.where(v > 0, np.roll(plus, 1), plus)
        flux_minus = -v * np.where(v > 0, minus, np.roll(minus, 1))
        plus = plus + STEP * CELLS * (flux_plus - np.roll(flux_plus, -1))
        minus = minus + STEP * CELLS * (flux_minus - np.roll(flux_minus, -1))
        if scheme == "annihilation":
            plus, minus = np.maximum(plus - minus, 0), np.maximum(minus - plus, 0)
    return plus - minus


def against_a_dense_matrix() -> Iterator[str]:
    """Prints the times, and yields each target that is missed."""
    start = disloc.solve("conservation", t=0, cells=CELLS).final
    matrix = np.pi / np.tan(np.pi * (np.arange(CELLS)[:, None] / CELLS - start.midpoints)) / CELLS
    print(f"{CELLS} cells. disloc: a whole solve to t = 0.04. Dense: set-up excluded. Best of 2.")
    print(f"{'scheme':<14}{'dense µs/step':>15}{'disloc µs/step':>16}{'ratio':>8}")
    ratios, seconds = [], {}
    for scheme in ("conservation", "annihilation"):
        ours = disloc.solve(scheme, t=DENSE_STEPS * STEP, cells=CELLS).final.kappa
        np.testing.assert_allclose(ours, dense_steps(scheme, matrix, start), atol=1e-10)
        dense = (
            min(timeit.repeat(partial(dense_steps, scheme, matrix, start), number=1, repeat=2)) / DENSE_STEPS
        )
        solve = partial(disloc.solve, scheme, t=0.04, cells=CELLS)
        seconds[scheme] = min(timeit.repeat(solve, number=1, repeat=2))
        fast = seconds[scheme] / STEPS
        ratios.append(dense / fast)
        print(f"{scheme:<14}{dense * 1e6:>15.0f}{fast * 1e6:>16.0f}{ratios[-1]:>7.0f}×")
    solve = partial(disloc.solve, "relaxation", t=0.04, cells=CELLS, coupling=0.2)
    whole = min(timeit.repeat(solve, number=1, repeat=2))
    cost = whole / seconds["conservation"]
    print(f"{'relaxation':<14}{'':>15}{whole / STEPS * 1e6:>16.0f}   {cost:.1f}× conservation's time")
    if cost > MOST_COST_OF_RELAXATION:
        yield f"relaxation takes more than {MOST_COST_OF_RELAXATION} times as long as conservation."
    if min(ratios) < LEAST_GAIN_OVER_DENSE:
        yield f"A step is less than {LEAST_GAIN_OVER_DENSE} times as fast as the dense one."


def with_disloc(scheme: str, start: disloc.Densities, t: float, order: int) -> disloc.Densities:
    return disloc.solve(scheme, start, t, start.cells, order=order).final


def errors_and_times(initial: str, scheme: str, t: float, finest: int, grids: dict[str, tuple]) -> list[dict]:
    """The error is that of the cell averages, against order 3 on the `finest` cells."""
    solvers: dict[str, Callable[..., disloc.Densities]] = {
        "order 1": partial(with_disloc, order=1),
        "order 3": partial(with_disloc, order=3),
        "plain NumPy": with_numpy,
        "FiPy": with_fipy,
    }

    def averaged(densities: object, cells: int) -> disloc.Densities:
        return disloc.solve("conservation", densities, 0, cells, order=1).final

    reference, rows = disloc.solve(scheme, initial, t, finest, order=3).final, []
    for method, sizes in grids.items():
        solvers[method](scheme, averaged(initial, 8), t)  # pays for the imports
        for cells in sizes:
            start, seconds = averaged(initial, cells), np.inf
            for _ in range(2):
                began = time.process_time()
                final = solvers[method](scheme, start, t)
                seconds = min(seconds, time.process_time() - began)
            error = disloc.distance(averaged(final, cells), averaged(reference, cells))
            case = {"initial": initial, "scheme": scheme, "method": method, "cells": cells}
            rows.append(case | {"seconds": seconds, "error": error})
    return rows


def both_orders() -> Iterator[str]:
    """Prints and draws the errors and times, and yields each target that is missed."""
    ring = {"order 1": (256, 512, 1024, 2048, 4096), "order 3": (64, 128, 256, 512, 1024)}
    rows = errors_and_times("paper", "conservation", 0.04, 4096, ring)
    for scheme in SCHEMES:
        plane = dict.fromkeys(("order 1", "order 3", "plain NumPy"), (32, 64, 128, 256))
        plane |= {"FiPy": (16, 32, 64)} if scheme == "conservation" else {}
        rows += errors_and_times("discs", scheme, 0.1, 512, plane)
    table = pd.DataFrame(rows)
    print("\nCPU time, best of 2. The error of the cell averages is in each dimension's default metric.")
    print(table.to_string(index=False, formatters={"seconds": "{:.2f}".format, "error": "{:.2e}".format}))
    draw(table)

    for row in table.query("method == 'order 3'").itertuples():
        if row.error > MOST_ERROR.get((row.initial, row.cells), np.inf):
            yield f"{row.scheme} from {row.initial} on {row.cells} cells is off by {row.error:.2e}."
    default_grid = table.query("initial == 'discs' and cells == 256")
    for scheme, seconds in default_grid.pivot(index="scheme", columns="method", values="seconds").iterrows():
        gain, cost = seconds["plain NumPy"] / seconds["order 3"], seconds["order 3"] / seconds["order 1"]
        print(f"{scheme} on 256 × 256: {gain:.1f}× as fast as plain NumPy, in {cost:.2f} of order 1's time")
        if gain < LEAST_GAIN_OVER_NUMPY or cost > 1:
            yield f"{scheme} at order 3 is too slow."


def draw(table: pd.DataFrame) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    panels = (
        ("paper", "The ring: paper, t = 0.04", "wasserstein"),
        ("discs", "The plane: discs, t = 0.1", "sobolev"),
    )
    for ax, (initial, title, metric) in zip(axes, panels, strict=True):
        panel = table[(table.initial == initial) & (table.scheme == "conservation")]
        for method, curve in panel.groupby("method", sort=False):
            (line,) = ax.loglog(curve.seconds, curve.error, "o-", label=method)
            for row in curve.itertuples():
                place = {
                    "xytext": (-20, -8) if method == "order 3" else (4, 3),
                    "textcoords": "offset points",
                }
                ax.annotate(row.cells, (row.seconds, row.error), color=line.get_color(), size=8, **place)
        ax.set(title=title, xlabel="CPU seconds", ylabel=f"error in {metric}")
        ax.margins(0.12)
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FIGURE, dpi=130)


if __name__ == "__main__":
    sys.exit("\n".join([*against_a_dense_matrix(), *both_orders()]) or None)
