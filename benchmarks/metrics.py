"""The cost of the metrics, on one thread.

On the ring: `sobolev` with whole s, by its closed form, beside Ewald's splitting at an s just below. In the
plane: `sobolev`, and `wasserstein` on several grids beside its exact value.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
import timeit

import disloc

CELLS, N, ROUNDS = 5120, 200, 5


def cpu_seconds(a: disloc.Configuration, b: disloc.Densities, s: float, calls: int) -> float:
    metric = f"sobolev:s={s}"
    timer = timeit.Timer(lambda: disloc.distance(a, b, metric), timer=time.process_time)
    return min(timer.repeat(ROUNDS, calls)) / calls


def ring() -> None:
    particles = disloc.simulate(disloc.Model.scaled(N, 1.5, 0.8, rule="no-collision"), t=0.001, seed=1).final
    densities = disloc.solve("conservation", t=0.001, cells=CELLS).final
    print(f"CPU time of one distance between {N} dislocations and {CELLS} cells. Best of {ROUNDS}.")
    for s in (2, 3, 8, 20):
        closed, general = (
            cpu_seconds(particles, densities, s, 20),
            cpu_seconds(particles, densities, s - 1e-6, 1),
        )
        print(f"s = {s}: {1000 * closed:.2f} ms, {closed / general:.4f} of the general method's time")


def plane() -> None:
    coarse = disloc.solve("conservation", "discs", cells=64).final
    fine = disloc.solve("conservation", coarse, t=0, cells=256).final
    print("In the plane, n dislocations drawn from `conservation` at t = 0.1, against that solution.")
    for n in (100, 400, 1600):
        model = disloc.Model(n, (500, 500), beta=1.0, rule="no-collision")
        drawn = disloc.simulate(model, (coarse.plus, coarse.minus), t=0, seed=1, placement="random").final
        print(f"n = {n}: sobolev on 256 × 256 cells takes {1000 * cpu_seconds(drawn, fine, 2, 1):.0f} ms")
        exact = disloc.distance(drawn, coarse, "wasserstein:grid=96")  # too few points to be binned
        print(f"  wasserstein on 64 × 64 cells is {exact:.4f}")
        for grid in (24, 32, 48):
            began = time.process_time()
            error = disloc.distance(drawn, coarse, f"wasserstein:grid={grid}") - exact
            print(
                f"  grid = {grid}: {error:+.4f} ({error / exact:+.0%}), {time.process_time() - began:.2f} s"
            )


if __name__ == "__main__":
    ring()
    plane()
