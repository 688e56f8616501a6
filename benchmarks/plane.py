"""The cost of a hop in the plane, beside the direct method in NumPy. One thread, `discs`, t = 0.1.

Each figure is the best of a few rounds, and each round times a whole run and the baseline in turn. The
baseline starts from the middle of a run, so that it too gains from annihilation. The tables are made before
either is timed.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import resource
import sys
import time

import baselines
import numpy as np
from engines import print_row

import disloc
from disloc.particles.forces import tables_of

ROUNDS = 5
T = 0.1
# n, K, β, the kernel, the rule, and the least ratio that is promised
CASES = [
    (1000, 2048, 1000**0.8, "screw", "annihilation", 800),
    (1000, 2048, 1000**0.8, "screw", "no-collision", 800),
    (1000, 2048, 1000**0.8, "edge", "annihilation", 0),
    (1000, 2048, 1000, "screw", "annihilation", 0),
    (1000, 2048, 4000, "screw", "annihilation", 0),
    (1000, 2048, 4000, "screw", "no-collision", 0),
    (4000, 4096, 4000**0.8, "screw", "annihilation", 3000),
    (4000, 4096, 4000**0.8, "screw", "no-collision", 3000),
    (4000, 4096, 4000**0.8, "edge", "annihilation", 0),
]


def timed(model: disloc.Model, t: list[float], seed: int = 0) -> tuple[disloc.Run, float]:
    began = time.perf_counter()
    run = disloc.simulate(model, "discs", t, seed)
    return run, time.perf_counter() - began


def measure(model: disloc.Model) -> tuple[float, float, float]:
    """The seconds of the set-up, of a hop, and of a hop in NumPy."""
    _, set_up = timed(model, [0])
    rows = tables_of(model).rows(np.arange(model.lattice_size[0]))
    force, rounds = np.ascontiguousarray(rows.reshape(2, -1).T), []
    del rows
    for seed in range(ROUNDS):
        run, seconds = timed(model, [T / 2, T], seed)
        rounds.append((seconds / run.hops, baselines.numpy_method_in_plane(model, run[0], force, 3000)))
    ours, numpy = map(min, zip(*rounds, strict=True))
    return set_up, ours, numpy


def print_largest() -> None:
    model = disloc.Model(100_000, (4096, 4096), 100_000**0.8)
    (_, first), (run, both) = timed(model, [1e-9]), timed(model, [0.002])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"At n = 100,000 and K = 4096 the first hop is made after {first:.1f} s. A second run, to "
        f"t = 0.002, takes {1e9 * both / run.hops:,.0f} ns a hop. The process needs {peak:.0f} MB.\n"
    )


def print_table() -> bool:
    """Whether every promise is kept."""
    columns = ["n", "K", "γ", "Kernel", "Rule", "Against NumPy", "ns a hop", "NumPy, µs", "Set-up, s"]
    print_row(*columns)
    print_row(*["---"] * len(columns))
    is_kept = True
    for n, size, beta, kernel, rule, least in CASES:
        set_up, ours, numpy = measure(disloc.Model(n, (size, size), beta, rule, kernel))
        costs = f"**{numpy / ours:,.0f}×**", f"{1e9 * ours:,.0f}", f"{1e6 * numpy:.0f}", f"{set_up:.1f}"
        print_row(n, size, f"{beta / n:.2g}", kernel, rule, *costs)
        is_kept &= numpy / ours >= least and set_up < 10
    return is_kept


if __name__ == "__main__":
    print_largest()
    if not print_table():
        sys.exit("A ratio is below its minimum, or a set-up took 10 s.")
