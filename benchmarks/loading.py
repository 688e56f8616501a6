"""The cost of a hop under a load, over its cost under a constant stress of the same size. One thread.

Each round times the constant stress and all loads in turn, in CPU time, and each figure is the best of the
rounds. The tables are made first. `python benchmarks/loading.py leaps` makes only the rows of that engine.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
from dataclasses import replace

from engines import print_row

import disloc
from disloc import Loading, Model

ROUNDS = 5
STRESS, STRONG_STRESS = 2.0, 15.0
PROMISED = 1.5
# The name, the model, the engine, and the hops of a run. No dislocation annihilates, so all runs stay alike.
CASES = [
    ("Ring, direct", Model.scaled(4, 4, 0.8), "direct", 1e6),
    ("Ring, direct", Model.scaled(200, 1.5, 0.8), "direct", 2e5),
    ("Ring, by slot", Model.scaled(200, 1.5, 0.8), "thinning", 2e6),
    ("Ring, by slot", Model.scaled(200, 1.9, 0.5), "thinning", 2e7),
    ("Ring, by slot", Model.scaled(2000, 1.5, 0.8), "thinning", 2e7),
    ("Ring, by site", Model.scaled(200, 1.5, 1.3), "thinning", 1e6),
    ("Ring, by site", Model.scaled(2000, 1.0, 0.8), "thinning", 1.5e6),
    ("Plane, direct", Model(50, (128, 128), 50**0.8), "direct", 1e5),
    ("Plane, thinning", Model(200, (340, 340), 200**0.8), "thinning", 1.5e6),
    ("Plane, thinning", Model(1000, (2048, 2048), 1000**0.8), "thinning", 4e6),
    ("Plane, leaps", Model(2000, (2**17, 2**17), 500), "leaps", 1e8),
    ("Plane, leaps", Model(2000, (2**17, 2**17), 2000), "leaps", 5e7),
]
STRONG_CASES = [CASES[2], CASES[8], CASES[11]]


def loads(t: float, stress: float) -> dict[str, Loading]:
    """Each reaches the stress within the time t. The spring is pulled at the pace of that stress."""

    def cycles(count: int) -> Loading:
        return Loading([0, t / count / 2], [-stress, stress], period=t / count)

    def spring(stiffness: float) -> Loading:
        return Loading([0, t], [stress, stress * (1 + stiffness * t)], stiffness=stiffness)

    return {
        "Ramp": Loading([0, t], [0, stress]),
        "10 cycles": cycles(10),
        "Spring 10": spring(10),
        "Spring 1000": spring(1000),
        "1000 cycles": cycles(1000),
        "10⁷ cycles": cycles(10**7),
        "Spring 10⁴": spring(1e4),
        "Spring 10⁵": spring(1e5),
    }


def hop_seconds(model: Model, engine: str, t: float, seed: int) -> float:
    disloc.simulate(model, t=0, seed=seed, engine=engine)
    began = time.process_time()
    run = disloc.simulate(model, t=t, seed=seed, engine=engine)
    return (time.process_time() - began) / run.hops


def main(engines: list[str]) -> bool:
    """Whether the promise is kept. The last three loads and the strong stress show where it ends."""
    columns = ["Method", "n", "K", "γ", "t", "Stress", "Constant, ns a hop", *loads(1, STRESS)]
    print_row(*columns)
    print_row(*["---"] * len(columns))
    is_kept = True
    rows = [(*case, STRESS) for case in CASES] + [(*case, STRONG_STRESS) for case in STRONG_CASES]
    for name, model, engine, hops, stress in rows:
        if engines and engine not in engines:
            continue
        free, t = replace(model, rule="no-collision"), hops / model.expected_hops(1)
        models = [replace(free, stress=stress if model.ndim == 1 else (stress, 0))]
        models += [replace(free, loading=loading) for loading in loads(t, stress).values()]
        rounds = [[hop_seconds(each, engine, t, seed) for each in models] for seed in range(ROUNDS)]
        constant, *loaded = map(min, zip(*rounds, strict=True))
        ratios = [seconds / constant for seconds in loaded]
        size = model.lattice_size if model.ndim == 1 else f"{model.lattice_size[0]}²"
        shown = (f"{ratio:.2f}" for ratio in ratios)
        setting = model.n, size, f"{model.coupling:.2g}", f"{t:.1g}", f"{stress:g}"
        print_row(name, *setting, f"{1e9 * constant:,.1f}", *shown)
        is_kept &= stress == STRONG_STRESS or max(ratios[:-3]) <= PROMISED
    return is_kept


if __name__ == "__main__":
    if not main(sys.argv[1:]):
        sys.exit("A ratio is past its limit.")
