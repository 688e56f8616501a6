"""`sobolev` with whole s, by its closed form, beside Ewald's splitting at an s just below."""

import time
import timeit

import disloc

CELLS, N, ROUNDS = 5120, 200, 5


def cpu_seconds(a: disloc.Configuration, b: disloc.Densities, s: float, calls: int) -> float:
    metric = f"sobolev:s={s}"
    timer = timeit.Timer(lambda: disloc.distance(a, b, metric), timer=time.process_time)
    return min(timer.repeat(ROUNDS, calls)) / calls


if __name__ == "__main__":
    particles = disloc.simulate(disloc.Model.scaled(N, 1.5, 0.8, rule="no-collision"), t=0.001, seed=1).final
    densities = disloc.solve("conservation", t=0.001, cells=CELLS).final
    print(f"CPU time of one distance between {N} dislocations and {CELLS} cells. Best of {ROUNDS}.")
    for s in (2, 3, 8, 20):
        closed, general = (
            cpu_seconds(particles, densities, s, 20),
            cpu_seconds(particles, densities, s - 1e-6, 1),
        )
        print(f"s = {s}: {1000 * closed:.2f} ms, {closed / general:.4f} of the general method's time")
