"""Samples both engines, and draws the figure of docs/known-results.md."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import steady_states
import theory
from matplotlib.axes import Axes

import disloc

FIGURE = Path(__file__).parents[2] / "docs" / "figures" / "known-results.png"
LOOKS = {"direct": {"fmt": "oC0"}, "thinning": {"fmt": "sC1", "fillstyle": "none"}}


def model(n: int, lattice_size: int, coupling: float, stress: float = 0.0) -> disloc.Model:
    return disloc.Model(n, lattice_size, beta=coupling * n, rule="no-collision", stress=stress)


def draw(ax: Axes, x: list, found: list[steady_states.Average], engine: str) -> None:
    values, errors = np.transpose(found)
    ax.errorbar(
        x, values, 2 * errors, label=engine, markersize=4 if engine == "direct" else 7, **LOOKS[engine]
    )


def main() -> None:
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    n, couplings, orders, shares = 6, [0.25, 0.5, 1, 2, 4], list(range(1, 10)), [0.5, 0.6, 0.7, 0.8, 0.9, 1]
    mixture = model(20, 20, coupling=0.2, stress=2.0)

    fine = np.geomspace(0.2, 5)
    left.plot(fine, [theory.circular_moment(n, c, 1) for c in fine], "k", label="circular ensemble")
    middle.plot(orders, [theory.circular_moment(n, 2, k) for k in orders], "k", label="unitary ensemble")
    fine = np.linspace(0.5, 1)
    for linear, look, label in (False, "k", "lattice sum"), (True, "k:", "with linear rates"):
        right.plot(
            fine, [theory.lattice_drag(mixture, p, linear_rates=linear) for p in fine], look, label=label
        )

    seeds = iter(range(100))
    for engine in LOOKS:
        first = [steady_states.moments(model(n, 120, c), [1], 4e6, engine, next(seeds))[0] for c in couplings]
        draw(left, couplings, first, engine)
        draw(
            middle, orders, steady_states.moments(model(n, 120, 2), orders, 4e6, engine, next(seeds)), engine
        )
        draw(
            right, shares, [steady_states.drag(mixture, p, 3e7, engine, next(seeds)) for p in shares], engine
        )

    left.set(xscale="log", xlabel=r"coupling $\gamma$", ylabel="mean of $|p_1|^2$", title="One sign")
    left.set_xticks(couplings, labels=map(str, couplings))
    left.minorticks_off()
    middle.set(xlabel="order $k$", ylabel="mean of $|p_k|^2$", title=r"One sign, $\gamma = 2$")
    right.set(
        xlabel="share of the positive sign", ylabel="drag", title=r"A mixture under stress, $\gamma = 0.2$"
    )
    for ax in figure.axes:
        ax.legend(frameon=False)
    figure.savefig(FIGURE, dpi=130)
    print(FIGURE)


if __name__ == "__main__":
    main()
