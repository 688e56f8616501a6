"""
A hysteresis loop
=================

A triangular load drives the two signs through each other, to and fro. Where they meet they annihilate, so
each loop is narrower than the one before. One run of the particles follows the PDE ``annihilation``.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc
from disloc import plots

cycle = disloc.Loading(times=[0, 0.01, 0.03], values=[0, 10, -10], period=0.04)
times = np.linspace(0, 0.09, 91)

model = disloc.Model.scaled(400, alpha_eps=1.5, alpha_beta=0.8, loading=cycle)
run = disloc.simulate(model, "paper", t=times, seed=1)
pde = disloc.solve("annihilation", "paper", t=times, cells=256, order=3, loading=cycle)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.stress_strain(run, pde, ax=left)
plots.survivors(run, pde, ax=right)
plt.show()
