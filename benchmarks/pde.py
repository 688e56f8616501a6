"""A step of both PDEs on the paper's grid, beside the same step with a dense matrix. One thread.

It also times a step in the plane.

Exits with 1 if either is less than 20 times as fast, or if `relaxation` takes more than 5 times as long as
`conservation`.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
import timeit
from functools import partial

import numpy as np
from numpy.typing import NDArray

import disloc

CELLS = 5120
STEP = 1 / (10 * CELLS * np.log(CELLS))
DENSE_STEPS = 30
TARGET = 20
RELAXATION_TARGET = 5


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


def plane() -> None:
    start = disloc.solve("conservation", "discs", t=0, cells=256).final
    print("256 × 256 cells, in CPU time, from `discs` to t = 0.01.")
    for scheme in ("conservation", "annihilation", "recombination"):
        began = time.process_time()
        steps = disloc.solve(scheme, start, t=0.01).steps
        print(f"{scheme:<14}{(time.process_time() - began) / steps * 1e3:>6.1f} ms/step")


def main() -> None:
    start = disloc.solve("conservation", t=0, cells=CELLS).final
    matrix = np.pi / np.tan(np.pi * (np.arange(CELLS)[:, None] / CELLS - start.midpoints)) / CELLS
    print(f"{CELLS} cells. disloc: a whole solve to t = 0.04. Dense: set-up excluded. Best of 3.")
    print(f"{'scheme':<14}{'dense µs/step':>15}{'disloc µs/step':>16}{'ratio':>8}")
    ratios, seconds = [], {}
    for scheme in ("conservation", "annihilation"):
        ours = disloc.solve(scheme, t=DENSE_STEPS * STEP, cells=CELLS).final.kappa
        np.testing.assert_allclose(ours, dense_steps(scheme, matrix, start), atol=1e-10)
        dense = (
            min(timeit.repeat(partial(dense_steps, scheme, matrix, start), number=1, repeat=3)) / DENSE_STEPS
        )
        solve = partial(disloc.solve, scheme, t=0.04, cells=CELLS)
        seconds[scheme] = min(timeit.repeat(solve, number=1, repeat=3))
        fast = seconds[scheme] / solve().steps
        ratios.append(dense / fast)
        print(f"{scheme:<14}{dense * 1e6:>15.0f}{fast * 1e6:>16.0f}{ratios[-1]:>7.0f}×")
    solve = partial(disloc.solve, "relaxation", t=0.04, cells=CELLS, coupling=0.2)
    whole = min(timeit.repeat(solve, number=1, repeat=3))
    cost = whole / seconds["conservation"]
    print(f"{'relaxation':<14}{'':>15}{whole / solve().steps * 1e6:>16.0f}   {cost:.1f}× conservation's time")
    plane()
    if cost > RELAXATION_TARGET:
        sys.exit(f"relaxation takes more than {RELAXATION_TARGET} times as long as conservation.")
    if min(ratios) < TARGET:
        sys.exit(f"A step is less than {TARGET} times as fast as the dense one.")


if __name__ == "__main__":
    main()
