r"""
A PDE of your own
=================

Each sign is lost at the rate :math:`k \rho^+ \rho^-`. A small :math:`k` gives the ``conservation`` PDE,
and a large one approaches the ``annihilation`` PDE.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc


class Recombination(disloc.PDEScheme):
    """Upwind transport, and the loss of opposite signs that overlap."""

    def __init__(self, k=100.0):
        self.k = k

    def fluxes(self, flow, h):
        return flow.upwind()

    def react(self, plus, minus, h):
        lost = h * self.k * plus * minus / (1 + h * self.k * (plus + minus))
        return plus - lost, minus - lost


times = np.linspace(0, 0.04, 21)
schemes = ["conservation", Recombination(20), Recombination(200), "annihilation"]

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
for scheme in schemes:
    solution = disloc.solve(scheme, t=times, cells=512)
    ax.plot(solution.times, solution.survivors, label=solution.scheme)
ax.set(xlabel="time $t$", ylabel="mass left")
ax.legend()
plt.show()
