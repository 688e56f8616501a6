"""The cost of a hop in the plane, beside the direct method in NumPy. One thread, from `discs`.

`python benchmarks/plane.py leaps` or `thinning` makes only that engine's figures.

Each figure is the best of a few rounds, and each round times the engine and the baseline in turn. The tables
are made before either is timed. Thinning makes whole runs to t = 0.1, and its baseline starts from the middle
of a run, so that it too gains from annihilation. Leaps make the beginning of a run, where the discs are
densest. Their baseline has the same n on 2048 × 2048 sites, since it needs a table.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import resource
import subprocess
import sys
import time

import baselines
import numpy as np
from engines import print_row
from numpy.typing import NDArray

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
# For leaps at n = 2000 and K = 2¹⁷: γ, the kernel, the mobility, the hops, and the least promised ratio
LEAP_CASES = [
    (0.25, "screw", (1, 1), 4e8, 40_000),
    (1, "screw", (1, 1), 1.5e8, 15_000),
    (4, "screw", (1, 1), 5e7, 5_000),
    (1, "edge", (1, 0), 1.5e8, 0),
]
FIRST_HOP = """
import resource, time, disloc
began = time.perf_counter()
assert disloc.simulate(disloc.Model(2000, (2**17, 2**17), 2000), "discs", 1e-9, 0).hops
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
RSS_UNITS_IN_A_MB = 2**20 if sys.platform == "darwin" else 2**10


def timed(
    model: disloc.Model, t: list[float], seed: int = 0, start: str = "discs"
) -> tuple[disloc.Run, float]:
    began = time.perf_counter()
    run = disloc.simulate(model, start, t, seed)
    return run, time.perf_counter() - began


def force_table(model: disloc.Model) -> NDArray[np.float64]:
    """The kernel as the baseline reads it."""
    return np.ascontiguousarray(tables_of(model).rows(np.arange(model.lattice_size[0])).reshape(2, -1).T)


def measure(model: disloc.Model) -> tuple[float, float, float]:
    """The seconds of the set-up, of a hop, and of a hop in NumPy."""
    _, set_up = timed(model, [0])
    force, rounds = force_table(model), []
    for seed in range(ROUNDS):
        run, seconds = timed(model, [T / 2, T], seed)
        rounds.append((seconds / run.hops, baselines.numpy_method_in_plane(model, run[0], force, 3000)))
    ours, numpy = map(min, zip(*rounds, strict=True))
    return set_up, ours, numpy


def print_largest() -> None:
    model = disloc.Model(100_000, (4096, 4096), 100_000**0.8)
    (_, first), (run, both) = timed(model, [1e-9]), timed(model, [0.002])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_UNITS_IN_A_MB
    print(
        f"At n = 100,000 and K = 4096 the first hop is made after {first:.1f} s. A second run, to "
        f"t = 0.002, takes {1e9 * both / run.hops:,.0f} ns a hop. The process needs {peak:.0f} MB.\n"
    )


def print_thinning() -> bool:
    """Whether every promise is kept."""
    print_largest()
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


def leap_cost(model: disloc.Model, hops: float, seed: int, start: str = "discs") -> float:
    """The seconds of a hop, without those before the first."""
    timed(model, [0], seed, start)
    _, waited = timed(model, [1 / model.expected_hops(1)], seed, start)
    run, seconds = timed(model, [hops / model.expected_hops(1)], seed, start)
    assert run.engine == "leaps"
    return (seconds - waited) / run.hops


def print_leaps() -> bool:
    """Whether every promise is kept."""
    wait, peak = map(float, subprocess.check_output([sys.executable, "-c", FIRST_HOP]).split())
    peak /= RSS_UNITS_IN_A_MB
    print(f"At n = 2000 and K = 2¹⁷ the first hop is made after {wait:.1f} s, in {peak:.0f} MB.\n")
    is_kept = wait < 3 and peak < 300
    columns = ["γ", "Kernel", "Mobility", "Against NumPy", "ns a hop", "NumPy, µs"]
    print_row(*columns)
    print_row(*["---"] * len(columns))
    for coupling, kernel, mobility, hops, least in LEAP_CASES:
        model = disloc.Model(2000, (2**17, 2**17), 2000 * coupling, kernel=kernel, mobility=mobility)
        coarse = disloc.Model(2000, (2048, 2048), model.beta, kernel=kernel)
        baseline = coarse, timed(coarse, [0])[0].final, force_table(coarse), 3000
        rounds = [
            (leap_cost(model, hops, seed), baselines.numpy_method_in_plane(*baseline))
            for seed in range(ROUNDS)
        ]
        ours, numpy = map(min, zip(*rounds, strict=True))
        costs = f"**{numpy / ours:,.0f}×**", f"{1e9 * ours:.1f}", f"{1e6 * numpy:.0f}"
        print_row(coupling, kernel, mobility, *costs)
        is_kept &= numpy / ours >= least
    print()
    small, large = disloc.Model(2000, (2**17, 2**17), 2000), disloc.Model(32_000, (2**19, 2**19), 32_000)
    for start in "uniform", "discs":
        costs_by_round = [[leap_cost(m, 2e8, seed, start) for m in (small, large)] for seed in range(3)]
        few, many = np.min(costs_by_round, axis=0)
        print(
            f"From `{start}` at γ = 1, a hop at n = 32,000 and K = 2¹⁹ takes {1e9 * many:.1f} ns. That is "
            f"{many / few:.1f} times one at n = 2000 and K = 2¹⁷."
        )
        is_kept &= many <= 3 * few
    return is_kept


if __name__ == "__main__":
    printers = {"leaps": print_leaps, "thinning": print_thinning}
    promises = [printers[engine]() for engine in sys.argv[1:] or printers]
    if not all(promises):
        sys.exit("A ratio, a set-up or the memory is past its limit.")
