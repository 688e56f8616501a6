"""
A rule of your own
==================

Opposite signs annihilate at one meeting in a thousand. Which PDE does that come close to? At these n it
is still nearer ``conservation``. The findings show that it turns to ``annihilation`` at larger n.
"""

import matplotlib.pyplot as plt

import disloc


class Sticky(disloc.CollisionRule):
    """Opposite signs annihilate with probability p."""

    def __init__(self, p=0.1):
        self.p = p

    def resolve(self, collision):
        if not collision.opposite:
            return disloc.Outcome.PASS
        return {disloc.Outcome.ANNIHILATE: self.p, disloc.Outcome.PASS: 1 - self.p}


schemes = ["annihilation", "conservation"]
result = disloc.compare(
    rules=["annihilation", "no-collision", Sticky(0.001)],
    schemes=schemes,
    n=[20, 32, 56, 92],
    alpha_eps=1.5,
    alpha_beta=0.8,
    samples=20,
    cells=1024,
    seed=0,
)
print(result.fits[["rule", "scheme", "rate", "rate_low", "rate_high"]].round(2))

figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), sharey=True, layout="constrained")
for scheme, ax in zip(schemes, axes, strict=True):
    result.plot(scheme=scheme, ax=ax)
plt.show()
