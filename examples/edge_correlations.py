"""
The correlation map of relaxed edges
====================================

Edge dislocations start at random, and glide along x without climb, at the strong coupling γ = 30. Each map
shows where the neighbours of a dislocation at its centre lie, and 1 is chance. Like signs line up above and
below it, in walls. Opposite signs sit near the diagonals, as dipoles.
"""

import matplotlib.pyplot as plt
import numpy as np

import disloc
from disloc import plots

model = disloc.Model(n=100, lattice_size=(140, 140), beta=3000, kernel="edge", mobility=(1, 0))
times = np.linspace(10, 30, 5)

states = []
for seed in range(20):
    states += disloc.simulate(model, initial="uniform", placement="random", t=times, seed=seed)
table = disloc.pair_correlation(states, r_max=0.1, bins=14, as_map=True)

figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
plots.pair_correlation(table, show="same", ax=axes[0]).set_title("Same sign: walls")
plots.pair_correlation(table, show="opposite", ax=axes[1]).set_title("Opposite signs: dipoles")
plt.show()
