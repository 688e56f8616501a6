"""
The coupling picks the limit
============================

Without annihilation, weakly coupled particles are nearer the ``conservation`` PDE. Strongly coupled ones
bind in dipoles, and are nearer the ``annihilation`` PDE. This small study shows the change.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

result = disloc.compare(
    rules="no-collision",
    n=[56, 92, 200],
    alpha_eps=1.5,
    coupling=[0.2, 1, 5],
    samples=6,
    cells=512,
)

figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
plots.phase_diagram(result, ax=ax)
plt.show()
