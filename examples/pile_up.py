"""
A pile-up
=========

A stress pushes dislocations of one sign against a locked one. They come to rest in the profile of Eshelby,
Frank and Nabarro, in the particles and in the PDE. The obstacle holds only if the coupling is strong and the
lattice is fine.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc

n, sites, stress, obstacle = 16, 6000, 4.0, 0.75
positions = obstacle - 0.6 * np.arange(n) / n
start = disloc.Configuration(np.round(positions * sites), np.ones(n), sites, locked=positions == obstacle)

model = disloc.Model(n=n, lattice_size=sites, beta=10 * n, stress=stress)
run = disloc.simulate(model, start, t=np.linspace(0.3, 1, 400), seed=1)
pde = disloc.solve("conservation", start, t=0.3, cells=200, stress=stress, order=3).final

# The profile on a ring as n grows, at the distance d from the obstacle.
length = 2 / np.pi * np.arctan(np.pi / stress)
d = np.linspace(0.001, length, 400)
profile = np.hypot(stress / np.pi, 1) * np.sqrt(np.sin(np.pi * (length - d)) / np.sin(np.pi * d))

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
mobile = np.concatenate([state.positions[~state.locked] for state in run])
counts, edges = np.histogram(mobile, bins=40, range=(0, 1))
ax.stairs(counts / (len(run) * n * np.diff(edges)), edges, fill=True, color="0.8", label="particles")
ax.stairs(pde.plus - pde.locked[0], np.linspace(0, 1, pde.cells + 1), color="tab:blue", label="PDE")
ax.plot(obstacle - d, profile, "k--", label="Eshelby, Frank and Nabarro")
ax.axvline(obstacle, color="tab:red", label="obstacle")
ax.set(xlim=(0.25, 0.85), ylim=(0, 15), xlabel="position $x$", ylabel="mobile density")
ax.legend()
plt.show()
