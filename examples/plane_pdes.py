"""
Three PDEs in the plane
=======================

A positive disc (red) and a negative one (blue) spread into each other. ``conservation`` lets them mix, which
shows as purple. ``recombination`` removes the mixture at a finite rate, and ``annihilation`` at once.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for scheme, ax in zip(["conservation", "recombination", "annihilation"], axes, strict=True):
    pde = disloc.solve(scheme, "discs", t=0.1, cells=64)
    plots.densities(pde, ax=ax, vmax=2.5).set_title(f"{scheme}: mass {pde.final.mass:.2f}")
plt.show()
