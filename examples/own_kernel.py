"""
A kernel and a stress of your own
=================================

A screened force, under a stress that varies in space. The particles and the PDE share both.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc
from disloc import plots


class Screened(disloc.ForceKernel):
    """The periodic force, damped over a screening length."""

    def __init__(self, length=0.1):
        self.length = length

    def force(self, x):
        return np.pi / np.tan(np.pi * x) * np.exp(-np.abs(x) / self.length)


def stress(x):
    return 3 * np.sin(2 * np.pi * x)


figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
for kernel, ax in zip([Screened(0.05), Screened(0.5)], axes, strict=True):
    model = disloc.Model.scaled(200, alpha_eps=1.5, alpha_beta=1.0, kernel=kernel, stress=stress)
    run = disloc.simulate(model, seed=1)
    pde = disloc.solve("annihilation", cells=1024, kernel=kernel, stress=stress)
    print(f"{kernel.label}: slip {run.slip[-1]:.4f} (particles), {pde.slip[-1]:.4f} (PDE)")
    plots.configuration(run, pde, ax=ax).set_title(kernel.label)
plt.show()
