"""
Edges glide into dipoles and walls
==================================

Two hundred edge dislocations start at random, and glide along x without climb, at the strong coupling
γ = 30. Some opposite signs meet on one slip plane and annihilate. Others, on nearby planes, pair up as
dipoles. Many like signs line up one above the other, in short walls.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

model = disloc.Model(n=200, lattice_size=(200, 200), beta=6000, kernel="edge", mobility=(1, 0))

figure, axes = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
for t, ax in zip([0, 60], axes, strict=True):  # one seed gives one trajectory
    run = disloc.simulate(model, initial="uniform", placement="random", t=t, seed=1)
    plots.configuration(run, ax=ax).set_title(f"t = {t}: {len(run.final)} dislocations")
plt.show()
