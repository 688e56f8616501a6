"""
A mixture of screws dies out
============================

Screws of both signs start at random, and annihilate when they meet. The share that is left follows the PDE
``recombination``, which for a uniform mixture gives 1/(1 + 2πt). No parameter is fitted.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc
from disloc import plots

times = np.linspace(0, 0.6, 31)
model = disloc.Model(n=1000, lattice_size=(512, 512), beta=1000)
run = disloc.simulate(model, "uniform", placement="random", t=times, seed=1)
pde = disloc.solve("recombination", "uniform", ndim=2, t=times, cells=8)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
plots.configuration(run, ax=left).set_title(f"t = 0.6: {len(run.final)} of 1000 are left")
plots.survivors(run, pde, ax=right)
plt.show()
