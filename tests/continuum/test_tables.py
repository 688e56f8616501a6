"""The tables of the force and the velocity by FFT, against their definitions."""

import numpy as np
import pytest

import disloc
from disloc.continuum.forces import force_from_midpoints, fourier_coefficients
from disloc.continuum.velocity import VelocityField
from disloc.registry import resolve
from disloc.state import geometry_of

every_small_size = pytest.mark.parametrize("size", [2, 3, 4, 7, 12, 13])


def odd(x):
    return np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x)


def periodic(x):
    return np.sin(2 * np.pi * x @ [[1, 1], [1, -1]]) + np.sin(2 * np.pi * x) * [2, 3]


@every_small_size
def test_the_ring_asks_for_the_force_on_the_right_half_alone(size):
    def of_the_right_half(x):
        assert (x > 0).all() and (x <= 0.5).all()
        return odd(x)

    table = force_from_midpoints(of_the_right_half, geometry_of(size))
    np.testing.assert_allclose(table, odd((np.arange(size) - 0.5) / size), atol=1e-14)


@every_small_size
def test_the_plane_has_the_force_on_each_face(size):
    torus = geometry_of((size, size))
    table = force_from_midpoints(periodic, torus)
    for axis in 0, 1:
        separations = (torus.midpoints() - (1 + np.eye(2)[axis]) / (2 * size)).reshape(-1, 2)
        along = np.eye(2)[1 - axis] / size
        at_midpoints = periodic(separations)[:, axis]
        means = np.mean([periodic(separations + u * along)[:, axis] for u in np.arange(-0.45, 0.5, 0.1)], 0)
        is_near = np.abs((separations[:, axis] + 0.5) % 1 - 0.5) < 5 / size
        np.testing.assert_allclose(table[axis].ravel(), np.where(is_near, means, at_midpoints), atol=1e-13)


@every_small_size
@pytest.mark.parametrize("ndim", [1, 2])
def test_the_fft_gives_the_sum_over_cells(size, ndim):
    grid, rng = geometry_of((size,) * ndim), np.random.default_rng(size)
    kappa, (force, stress) = (
        rng.normal(size=grid.shape),
        rng.normal(size=(2, *grid.vector_shape, *grid.shape)),
    )
    terms = [kappa[j] * np.roll(force, j, range(-ndim, 0)) for j in np.ndindex(grid.shape)]
    velocity = VelocityField(grid, force, stress)(kappa)
    np.testing.assert_allclose(velocity, np.mean(terms, axis=0) + stress, atol=1e-14)


@pytest.mark.parametrize(
    ("force", "exact"),
    [
        (lambda x: np.pi / np.tan(np.pi * x), lambda k: np.pi + 0 * k),
        (lambda x: np.pi - 2 * np.pi * x, lambda k: 1 / k),
        (lambda x: x, lambda k: -((-1.0) ** k) / (2 * np.pi * k)),
    ],
)
def test_fourier_coefficients_of_kernels_with_a_pole_or_a_jump(force, exact):
    k = np.arange(1, 32)
    np.testing.assert_allclose(fourier_coefficients(force, geometry_of(64))[0, k], -1j * exact(k), atol=1e-8)


@pytest.mark.parametrize("kernel", ["screw", "edge"])
def test_fourier_coefficients_in_the_plane(kernel):
    k = 2 * np.pi * (np.mgrid[:16, :16] + 8.0) % (32 * np.pi) - 16 * np.pi
    k[:, 0, 0] = 0
    squared = np.maximum((k**2).sum(axis=0), 1)
    potential = 2 * np.pi / squared if kernel == "screw" else 4 * np.pi * k[1] ** 2 / squared**2
    found = fourier_coefficients(resolve(disloc.ForceKernel, kernel).force, geometry_of((16, 16)))
    np.testing.assert_allclose(found, -1j * k * potential, atol=1e-7)
