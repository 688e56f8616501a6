"""`screw` and `edge` against their Fourier series and the forces of the unbounded plane."""

import numpy as np
import pytest

import disloc
from disloc.registry import resolve

POTENTIALS = {
    "screw": lambda kx, ky: 2 * np.pi / (kx**2 + ky**2),
    "edge": lambda kx, ky: 4 * np.pi * ky**2 / (kx**2 + ky**2) ** 2,
}


def force(name, points):
    return resolve(disloc.ForceKernel, name).force(np.array(points, float))


def fourier_series(name, point, blur):
    """−∇V, blurred by a Gaussian so that the series converges."""
    kx, ky = 2 * np.pi * np.mgrid[-150:151, -150:151].reshape(2, -1)
    kx, ky = (k[(kx != 0) | (ky != 0)] for k in (kx, ky))
    terms = POTENTIALS[name](kx, ky) * np.exp(-blur * (kx**2 + ky**2)) * np.sin(kx * point[0] + ky * point[1])
    return np.array([kx @ terms, ky @ terms])


@pytest.mark.parametrize("name", POTENTIALS)
@pytest.mark.parametrize(
    "point", [(0.13, -0.31), (0.5, 0.2), (0, 0.4), (-0.2, 0), (0.5, -0.5), (-0.45, -0.1)]
)
def test_the_force_is_its_fourier_series(name, point):
    # Away from 0 both potentials are biharmonic, so the blur's effect is linear in it.
    series = 2 * fourier_series(name, point, 4e-5) - fourier_series(name, point, 8e-5)
    np.testing.assert_allclose(force(name, [point])[0], series, atol=1e-10)


def test_values_from_a_separate_implementation():
    np.testing.assert_allclose(force("screw", [(0.13, -0.31)]), [(0.853925, -1.727057)], atol=5e-7)
    np.testing.assert_allclose(force("edge", [(0.13, -0.31)]), [(-1.257348, -2.629929)], atol=5e-7)


@pytest.mark.parametrize("r", [1e-2, 1e-4, 1e-7])
def test_near_zero_they_are_the_textbook_forces(r):
    angles = np.arange(24) * np.pi / 12
    x, y = r * np.cos(angles), r * np.sin(angles)
    points, edge = np.column_stack((x, y)), np.column_stack((x * (x**2 - y**2), y * (3 * x**2 + y**2)))
    np.testing.assert_allclose(force("screw", points), points / r**2, rtol=0, atol=10 * r)
    np.testing.assert_allclose(force("edge", points), edge / r**4, rtol=0, atol=10 * r)
