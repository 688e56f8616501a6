"""The paper's force kernel, and those of screw and edge dislocations in the plane."""

import numpy as np

from disloc.interfaces import ForceKernel
from disloc.registry.hooks import Register, hookimpl
from disloc.state import Vector

_ROWS = 6  # of images on each side. The next would add less than 1e-15


class Tan(ForceKernel):
    """π / tan(πx): the force 1/x, summed over all periodic images."""

    name = "tan"

    def force(self, x: Vector) -> Vector:
        return np.pi / np.tan(np.pi * x)


class Screw(ForceKernel):
    """The force (x, y)/r² between screw dislocations, summed over all periodic images."""

    name = "screw"
    dimensions = (2,)

    def force(self, x: Vector) -> Vector:
        return np.column_stack((_sum_over_rows(x[:, 0], x[:, 1], 0), _sum_over_rows(x[:, 1], x[:, 0], 0)))


class Edge(ForceKernel):
    """The force (x(x² − y²), y(3x² + y²))/r⁴ between edges that glide along x, with its images."""

    name = "edge"
    dimensions = (2,)

    def force(self, x: Vector) -> Vector:
        return np.column_stack((_sum_over_rows(x[:, 0], x[:, 1], -1), _sum_over_rows(x[:, 1], x[:, 0], 1)))


def _sum_over_rows(along: Vector, across: Vector, c: int) -> Vector:
    """Σ_m π sin U (cosh W − cos U + c W sinh W) / (cosh W − cos U)², at U = 2π·along, W = 2π(across + m)."""
    u, w = 2 * np.pi * along, 2 * np.pi * across
    sine_squared, rising = np.sin(u / 2) ** 2, np.exp(w) / 2
    cosine, falling = 1 - 2 * sine_squared, 0.25 / rising
    gap = 2 * (np.sinh(w / 2) ** 2 + sine_squared)  # cosh W − cos U, without its cancellation near 0
    total = (gap + c * w * np.sinh(w)) / gap**2
    for shift in 2 * np.pi * np.r_[-_ROWS:0, 1 : _ROWS + 1]:
        up, down = rising * np.exp(shift), falling * np.exp(-shift)
        inverse = 1 / (up + down - cosine)
        total += inverse + (c * w + c * shift) * (up - down) * inverse**2 if c else inverse
    return np.asarray(np.pi * np.sin(u) * total)


@hookimpl
def disloc_register_kernels(register: Register) -> None:
    register(Tan)
    register(Screw)
    register(Edge)
