"""The Fourier coefficients of point masses, by the non-uniform FFT."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from disloc.state.ring import Vector


def finest_accuracy(highest: int) -> float:
    """The round-off of the phases grows with the mode, and FINUFFT refuses to promise more than it allows."""
    return 4e-16 * (highest + 50)


def transform(
    points: Vector, weights: Vector, highest: tuple[int, ...], accuracy: float = 0.0
) -> NDArray[np.complex128]:
    """Σ w exp(−2πi k·x), for k₁ from −highest[0] to highest[0] and k₂ from 0 to highest[1].

    `points` has a row for each axis. The weights are real, so the modes with k₂ < 0 follow. On the ring, k
    runs from 0 to highest[0].
    """
    import finufft

    shape = (*(2 * top + 1 for top in highest[:-1]), highest[-1] + 1)
    if not weights.size:
        return np.zeros(shape, complex)
    angles = np.ascontiguousarray(2 * np.pi * points)
    # FINUFFT's modes are centred on 0, so a wave moves them along the last axis.
    strengths = weights * np.exp(-1j * (shape[-1] // 2) * angles[-1])
    accuracy = max(accuracy, finest_accuracy(max(highest)))
    nufft: Any = finufft.nufft1d1 if len(shape) == 1 else finufft.nufft2d1
    # With one thread the sums have a fixed order, and no pool of threads starts that could hang after a fork.
    return np.asarray(nufft(*angles, strengths, shape, eps=accuracy, isign=-1, nthreads=1, upsampfac=2.0))
