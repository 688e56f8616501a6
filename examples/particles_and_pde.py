"""
Particles beside their PDE
==========================

One trajectory of 200 dislocations, and the PDE that it should approach: the last state, the share that
is left, and the plastic slip.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc
from disloc import plots

times = np.linspace(0, 0.04, 21)
model = disloc.Model.scaled(200, alpha_eps=1.5, alpha_beta=0.8, rule="annihilation")
run = disloc.simulate(model, t=times, seed=1)
pde = disloc.solve("annihilation", t=times, cells=1024)
print(run, pde, f"Distance at the end: {disloc.distance(run.final, pde.final):.4f}", sep="\n")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
plots.configuration(run, pde, ax=left)
plots.survivors(run, pde, ax=middle)
plots.slip(run, pde, ax=right)
plt.show()
