"""
Paths under two rules
=====================

Twenty dislocations, with every hop kept. Under ``annihilation`` opposite signs vanish where they meet.
Under ``no-collision`` they may pass each other, or travel together as a dipole.
"""

import matplotlib.pyplot as plt

import disloc
from disloc import plots

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for rule, ax in zip(["annihilation", "no-collision"], axes, strict=True):
    model = disloc.Model.scaled(20, alpha_eps=1.5, alpha_beta=1.3, rule=rule)
    run = disloc.simulate(model, t=0.04, seed=1, keep_paths=True)
    plots.paths(run, ax=ax).set_title(rule)
plt.show()
