"""
Which PDE do screws follow?
===========================

Screw dislocations of opposite sign start in two discs, and annihilate when they meet. As their number n
grows, their distance w to the PDE ``recombination`` keeps falling. That to the other two PDEs does not.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

schemes = ["conservation", "annihilation", "recombination"]
result = disloc.compare(
    "annihilation", schemes, ndim=2, n=[50, 100, 200, 400, 800], coupling=1, t=[0, 0.1], samples=4, cells=64
)
pde = result.solutions["recombination"]

figure, axes = plt.subplots(1, 3, figsize=(9, 3), width_ratios=[1, 1, 1.1], layout="constrained")
for k, title in enumerate(["400 dislocations at the start", "Later, over a PDE solution"]):
    sample = result.configurations(n=400, t=pde.times[k])[0]
    plots.configuration(sample, pde[k], ax=axes[k])
    axes[k].images[0].colorbar.remove()
    axes[k].set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])

for scheme in schemes:
    curve = result.summary.query("scheme == @scheme and t == 0.1")
    axes[2].loglog(curve["n"], curve["w"], "o-", label=scheme)
    axes[2].fill_between(curve["n"], curve["w_low"], curve["w_high"], alpha=0.2)
axes[2].set(title="Which PDE do they follow?", xlabel="number of dislocations n", ylabel="distance w")
axes[2].set_xticks(curve["n"], labels=curve["n"])
axes[2].set_xticks([], minor=True)
axes[2].legend(frameon=False, fontsize="small")
plt.show()
