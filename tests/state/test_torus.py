"""The torus's tables and stencils, against their definitions entry by entry."""

import itertools

import numpy as np
import pytest

from disloc.state.torus import Torus

pytestmark = pytest.mark.parametrize("size", [2, 3, 4, 7, 12, 13])


def skewed(x):
    """Odd, with no other symmetry, and not periodic."""
    assert np.abs(x).max() <= 0.5 and np.abs(x).sum(axis=1).min() > 0
    return x @ [[1, 2], [3, 5]] + x[:, ::-1] ** 3


def periodic(x):
    return np.sin(2 * np.pi * x @ [[1, 1], [1, -1]]) + np.sin(2 * np.pi * x) * [2, 3]


def test_between_sites_is_the_mean_over_the_nearest_images(size):
    table = Torus(size).between_sites(skewed)
    assert table.shape == (2, size // 2 + 1, size) and not table[:, 0, 0].any()
    for offset in list(np.ndindex(table.shape[1:]))[1:]:
        nearest = ([j for j in (i, i - size) if 2 * abs(j) <= size] for i in offset)
        expected = skewed(np.array(list(itertools.product(*nearest))) / size).mean(axis=0)
        np.testing.assert_allclose(table[:, *offset], expected, atol=1e-14)


def test_between_edges_and_cells_is_the_force_on_each_face(size):
    torus = Torus(size)
    table = torus.between_edges_and_cells(periodic)
    for axis in 0, 1:
        separations = (torus.faces(axis) - torus.midpoints()[0, 0]).reshape(-1, 2)
        along = np.eye(2)[1 - axis] / size
        at_midpoints = periodic(separations)[:, axis]
        means = np.mean([periodic(separations + u * along)[:, axis] for u in np.arange(-0.45, 0.5, 0.1)], 0)
        is_near = np.abs((separations[:, axis] + 0.5) % 1 - 0.5) < 5 / size
        np.testing.assert_allclose(table[axis].ravel(), np.where(is_near, means, at_midpoints), atol=1e-13)


def test_the_stencils(size):
    torus, rng = Torus(size), np.random.default_rng(0)
    v, (plus, minus) = rng.normal(size=(2, 2, size, size))
    plus = np.asfortranarray(plus)
    for flux, density, velocity in zip(torus.upwind(v, plus, minus), (plus, minus), (v, -v), strict=True):
        behind = np.stack([np.roll(density, 1, axis) for axis in (0, 1)])
        np.testing.assert_array_equal(flux, velocity * np.where(velocity > 0, behind, density))
    gain = sum(v[axis] - np.roll(v[axis], -1, axis) for axis in (0, 1))
    np.testing.assert_allclose(torus.inflow(np.asfortranarray(v)), gain, atol=1e-14)
    convolution = np.mean([plus[j] * np.roll(v, j, (1, 2)) for j in np.ndindex(plus.shape)], axis=0)
    np.testing.assert_allclose(torus.convolve(torus.spectrum(v), plus), convolution, atol=1e-14)
