"""
Paths of screws and of edges
============================

Thirty dislocations start at random, and every hop is kept. Screws move in any direction, so opposite signs
find each other and annihilate. Edges that only glide stay on their own rows, and most of them survive.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

figure, axes = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
for kernel, mobility, ax in zip(["screw", "edge"], [(1, 1), (1, 0)], axes, strict=True):
    model = disloc.Model(n=30, lattice_size=(200, 200), beta=600, kernel=kernel, mobility=mobility)
    run = disloc.simulate(model, "uniform", placement="random", t=0.4, seed=1, keep_paths=True)
    plots.paths(run, ax=ax).set_title(f"{kernel}: {len(run.final)} of 30 are left")
plt.show()
