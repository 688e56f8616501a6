"""The cost of the metrics, on one thread. It needs 3 GB of memory.

On the ring: `sobolev` with whole s, by its closed form, beside Ewald's splitting at an s just below. In the
plane: `sobolev` at two sizes and beside a plain sum over modes, and `wasserstein` beside a finer reference.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import time
import timeit
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import disloc
from disloc.base import limits
from disloc.builtin import _plane_transport
from disloc.builtin.metrics import Wasserstein
from disloc.state.measure import difference

CELLS, N, ROUNDS = 5120, 200, 5
PLAIN_MODES = 128


def cpu_seconds(task: Callable[[], object], calls: int = 1) -> float:
    return min(timeit.Timer(task, timer=time.process_time).repeat(ROUNDS, calls)) / calls


def timed(task: Callable[[], float]) -> tuple[float, float]:
    began = time.process_time()
    return task(), time.process_time() - began


def ring() -> None:
    particles = disloc.simulate(disloc.Model.scaled(N, 1.5, 0.8, rule="no-collision"), t=0.001, seed=1).final
    densities = disloc.solve("conservation", t=0.001, cells=CELLS).final
    print(f"CPU time of one distance between {N} dislocations and {CELLS} cells. Best of {ROUNDS}.")
    for s in (2, 3, 8, 20):
        closed = cpu_seconds(partial(disloc.distance, particles, densities, f"sobolev:s={s}"), 20)
        general = cpu_seconds(partial(disloc.distance, particles, densities, f"sobolev:s={s - 1e-6}"))
        print(f"s = {s}: {1000 * closed:.2f} ms, {closed / general:.4f} of the general method's time")


def drawn_from(solution: disloc.Densities, n: int) -> disloc.SignedMeasure:
    model = disloc.Model(n, (2000, 2000), beta=1.0, rule="no-collision")
    start = disloc.simulate(model, (solution.plus, solution.minus), t=0, seed=1, placement="random")
    return start.final.measure()


def layouts(solution: disloc.Densities, n: int) -> dict[str, disloc.SignedMeasure]:
    rng = np.random.default_rng(0)
    uniform, noise = rng.random((n, 2)), rng.normal(size=(n, 2))
    positions = {
        "uniform": uniform,
        "one cluster, 0.001 wide": 0.5 + 1e-3 * noise,
        "100 such clusters": uniform[:100].repeat(n // 100, axis=0) + 1e-3 * noise,
        "a diagonal wall": uniform[:, [0, 0]],
    }
    weights = np.resize([1, -1], n) / n
    others = {name: disloc.SignedMeasure(points, weights) for name, points in positions.items()}
    return {"drawn from the solution": drawn_from(solution, n), **others}


def plain_sum(mu: disloc.SignedMeasure, nu: disloc.SignedMeasure) -> float:
    """`sobolev` over the low modes alone, by matrix products."""
    k = 2 * np.pi * np.arange(-PLAIN_MODES, PLAIN_MODES + 1)
    coefficients = np.zeros((k.size, k.size), complex)
    for measure, sign in (mu, 1), (nu, -1):
        part_coefficients = np.zeros_like(coefficients)
        for part in np.array_split(np.arange(measure.weights.size), 100):
            along_x, along_y = (np.exp(-1j * np.outer(k, along)) for along in measure.positions[part].T)
            part_coefficients += (along_x * measure.weights[part]) @ along_y.T
        spread = np.sinc(k * measure._cell_width / (2 * np.pi))
        coefficients += sign * part_coefficients * np.outer(spread, spread)
    squares = np.add.outer(k**2, k**2)
    return float(np.linalg.norm(coefficients[squares > 0] / squares[squares > 0]))


def sobolev_in_plane() -> None:
    solution = disloc.solve("conservation", "discs").final
    print(f"sobolev against `conservation` on 256 × 256 cells, at n = 2000 and 100,000. Best of {ROUNDS}.")
    few, many = layouts(solution, 2000), layouts(solution, 100_000)
    for name in few:
        small, large = (cpu_seconds(partial(disloc.distance, one[name], solution)) for one in (few, many))
        print(f"{name}: {1000 * small:.0f} ms and {1000 * large:.0f} ms, a ratio of {large / small:.0f}")
    pair = many["drawn from the solution"], solution.measure()
    (value, seconds), (plain, plain_seconds) = (
        timed(partial(f, *pair)) for f in (disloc.distance, plain_sum)
    )
    print(
        f"A plain sum over {PLAIN_MODES} modes takes {plain_seconds / seconds:.0f} times as long "
        f"at n = 100,000, and errs by {plain / value - 1:.0e}."
    )


def wasserstein_in_plane() -> None:
    solution = disloc.solve("conservation", "discs").final
    measure = solution.measure()
    # The exact optimum on all cells would need 50 GB, so the reference has three times the usual clusters.
    with mock.patch.object(_plane_transport, "MAX_TRANSPORT_POINTS", 3 * limits.MAX_TRANSPORT_POINTS):
        finer = _plane_transport.coarsened(disloc.SignedMeasure(measure.positions, measure.weights))
    print("wasserstein of n dislocations drawn from `conservation` on 256 × 256 cells, against it.")
    print(f"The solution's error bound is {Wasserstein().error_bound(measure):.4f}.")
    for n in (400, 3000):
        drawn = drawn_from(solution, n)
        gap = difference(drawn, disloc.SignedMeasure(finer.points, finer.weights))
        reference, reference_seconds = timed(partial(_plane_transport.least_cost, *gap))
        print(f"n = {n}: the reference is {reference:.4f}, in {reference_seconds:.1f} s")
        for metric in ("wasserstein", "wasserstein:grid=48", "wasserstein:grid=24"):
            value, seconds = timed(partial(disloc.distance, drawn, solution, metric))
            share = seconds / reference_seconds
            print(f"  {metric}: {value / reference - 1:+.1%}, in {seconds:.2f} s or {share:.3f} of that time")


if __name__ == "__main__":
    ring()
    sobolev_in_plane()
    wasserstein_in_plane()
