"""
The two candidate limits
========================

Two blocks of opposite sign spread and meet. ``conservation`` lets them overlap, and ``annihilation``
removes what meets. The distance between the two solutions is the scale for every other distance.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

schemes = ["conservation", "annihilation"]
solutions = [disloc.solve(scheme, initial="blocks", t=0.02, cells=1024) for scheme in schemes]
print(f"Distance between them: {disloc.distance(solutions[0].final, solutions[1].final):.4f}")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for scheme, solution, ax in zip(schemes, solutions, axes, strict=True):
    plots.densities(solution, ax=ax).set_title(scheme)
plt.show()
