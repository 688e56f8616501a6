"""The cost of a hop, beside the paper's method in NumPy and three other baselines. One thread.

Each figure is the best of a few rounds, and each round times disloc and the baseline in turn. The plot of
cost against n goes to the file named by the first argument, by default results/hop-cost.png.
"""

import os

# The BLAS reads these when NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import functools
import sys
import time
import timeit
from pathlib import Path
from typing import Any

import baselines
from matplotlib.figure import Figure

import disloc
from disloc import Model
from disloc.study.studyfile import read_study

ROUNDS = 3
RULES = ("no-collision", "annihilation")
T = 0.04
PAPER_STUDY = Path(disloc.__file__).parent / "paper" / "study.toml"


def hop_cost(
    model: Model, t: float, engine: str = "auto", initial: Any = "paper", hops: float = 1e6
) -> float:
    """Seconds a hop, over whole `simulate` calls that make at least this many hops in all."""
    made, seed, began = 0, 0, time.perf_counter()
    while made < hops:
        made += disloc.simulate(model, initial, t, seed, engine=engine).hops
        seed += 1
    return (time.perf_counter() - began) / made


def time_for(model: Model, hops: float) -> float:
    return min(T, hops / model.expected_hops(1))


@functools.cache
def halfway(model: Model, t: float) -> disloc.Configuration:
    """The O(n) methods are timed from here, so that they too gain from annihilation."""
    return disloc.simulate(model, t=t / 2, seed=0).final


def numpy_cost(model: Model, t: float) -> float:
    return baselines.numpy_method(model, halfway(model, t), hops=min(3000, 20 * model.n))


def other_engine_cost(model: Model, t: float, chosen: str) -> float:
    if chosen == "direct":
        return hop_cost(model, t, "thinning")
    # Whole runs of the direct engine would take hours at large n.
    return hop_cost(model, min(t, time_for(model, 1e5)), "direct", halfway(model, t), hops=1e5)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_case(model: Model, exponents: tuple[float, float], t: float, rebop: float) -> None:
    rounds = [(hop_cost(model, t), numpy_cost(model, t)) for _ in range(ROUNDS)]
    ours, numpy = map(min, zip(*rounds, strict=True))
    chosen = disloc.simulate(model, t=0).engine
    other = other_engine_cost(model, t, chosen)
    numba = min(baselines.numba_method(model, halfway(model, t), 5000) for _ in range(ROUNDS))
    free = min(baselines.free_walkers(model.n) for _ in range(ROUNDS))
    costs = (f"{1e9 * cost:,.{int(cost < 1e-7)}f}" for cost in (ours, other, numpy, numba, free, rebop))
    print_row(model.n, exponents, model.rule, f"**{numpy / ours:,.0f}×**", chosen, *costs)


def print_table() -> None:
    reference = (1.5, 0.8)
    cases = [(n, reference, rule) for n in (200, 2000) for rule in RULES]
    cases += [(n, (1.5, alpha_beta), "no-collision") for n in (800, 200) for alpha_beta in (1.0, 1.3)]
    others = [(1.5, b) for b in (0.5, 1.0, 1.3, 1.4, 1.5)] + [(e, 0.8) for e in (1.0, 1.1, 1.2)]
    cases += [(200, exponents, "annihilation") for exponents in others]
    rebop = min(baselines.rebop_event() for _ in range(ROUNDS))
    columns = ["n", "(α_ε, α_β)", "Rule", "Against NumPy", "`auto` is", "ns a hop"]
    columns += ["Other engine", "NumPy", "Numba", "Free walkers", "rebop"]
    print_row(*columns)
    print_row(*["---"] * len(columns))
    for n, exponents, rule in cases:
        model = Model.scaled(n, *exponents, rule=rule)
        print_case(model, exponents, time_for(model, 6e7), rebop)


def steady_cost(model: Model, hops: float) -> float:
    """Seconds a hop without the set-up, which a run of a few hops measures."""
    seconds = []
    disloc.simulate(model, t=0)  # its tables are kept, so the first call alone would pay for them
    for length in (1e3, hops):
        began = time.perf_counter()
        run = disloc.simulate(model, t=length / model.expected_hops(1), seed=0)
        seconds.append(time.perf_counter() - began)
    return (seconds[1] - seconds[0]) / run.hops


def print_growth(alpha_beta: float) -> None:
    small, large = (Model.scaled(n, 1.5, alpha_beta, rule="no-collision") for n in (2000, 20_000))
    rounds = [(steady_cost(small, 5e7), steady_cost(large, 1e8)) for _ in range(ROUNDS)]
    at_small, at_large = map(min, zip(*rounds, strict=True))
    print(
        f"\nAt (1.5, {alpha_beta}), without set-up, a hop costs {1e9 * at_small:.1f} ns at n = 2000 and "
        f"{1e9 * at_large:.1f} ns at n = 20,000: a ratio of {at_large / at_small:.2f}."
    )


def print_overhead() -> None:
    model = Model.scaled(200, 1.5, 0.8)
    calls = timeit.repeat(lambda: disloc.simulate(model, t=0.0, seed=0), number=100, repeat=30)
    print(f"A further call of `simulate` to t = 0, at n = 200, takes {1e4 * min(calls):.0f} µs.")


def print_paper_study() -> None:
    began = time.process_time()
    points = disloc.compare(**read_study(PAPER_STUDY), workers=1, progress=False).points
    ours, numpy = time.process_time() - began, 0.0
    for point in points.itertuples():
        model = Model.scaled(point.n, point.alpha_eps, point.alpha_beta, rule=point.rule)
        numpy += point.hops * min(numpy_cost(model, T) for _ in range(2))
    print(
        f"The paper's study makes {points.hops.sum():.3g} hops in {ours:.1f} s of CPU, PDEs and distances "
        f"included. Its hops alone would take NumPy {numpy:,.0f} s: {numpy / ours:.0f}×."
    )


def plot_costs(path: Path) -> None:
    sizes = [20, 60, 200, 600, 2000, 6000, 20_000]
    models = [Model.scaled(n, 1.5, 0.8, rule="no-collision") for n in sizes]
    methods = {
        "the paper's method in NumPy": lambda m: numpy_cost(m, 0.0),
        "the same in Numba": lambda m: baselines.numba_method(m, halfway(m, 0.0), 2000),
        "disloc, direct": lambda m: hop_cost(
            m, time_for(m, max(5e7 / m.n, m.n)), "direct", hops=5e7 / m.n / 2
        ),
        "disloc, thinning": lambda m: hop_cost(m, time_for(m, 5000 * m.n), "thinning"),
        "free walkers": lambda m: baselines.free_walkers(m.n),
    }
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for label, method in methods.items():
        axes.loglog(sizes, [1e9 * method(model) for model in models], "o-", label=label)
    axes.set(
        xlabel="n", ylabel="ns a hop", title=r"no-collision at $(\alpha_\epsilon, \alpha_\beta)$ = (1.5, 0.8)"
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"The plot is {path}.")


if __name__ == "__main__":
    print_table()
    print_growth(0.8)
    print_growth(1.0)
    print_overhead()
    print_paper_study()
    plot_costs(Path(sys.argv[1] if len(sys.argv) > 1 else "results/hop-cost.png"))
