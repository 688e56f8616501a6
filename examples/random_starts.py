"""
Random starts
=============

By default the dislocations start evenly spread over their densities. If each is drawn at random, they start
further from the PDE, and the distance w falls more slowly with n.
"""

import matplotlib.pyplot as plt

import disloc

figure, ax = plt.subplots(layout="constrained")
for placement in ["interleaved", "random"]:
    result = disloc.compare(
        "annihilation", "annihilation", n=[16, 26, 40, 64, 100], samples=100, cells=512, placement=placement
    )
    fit = result.fits.iloc[0]
    label = f"{placement}: rate {fit.rate:.2f} ({fit.rate_low:.2f} to {fit.rate_high:.2f})"
    print(label)
    result.plot(ax=ax, style={"label": label})
plt.show()
