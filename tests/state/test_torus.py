"""The torus's table of a force, against its definition entry by entry."""

import itertools

import numpy as np
import pytest

from disloc.state.torus import Torus

pytestmark = pytest.mark.parametrize("size", [2, 3, 4, 7, 12, 13])


def skewed(x):
    """Odd, with no other symmetry, and not periodic."""
    assert np.abs(x).max() <= 0.5 and np.abs(x).sum(axis=1).min() > 0
    return x @ [[1, 2], [3, 5]] + x[:, ::-1] ** 3


def test_between_sites_is_the_mean_over_the_nearest_images(size):
    table = Torus(size).between_sites(skewed)
    assert table.shape == (2, size // 2 + 1, size) and not table[:, 0, 0].any()
    for offset in list(np.ndindex(table.shape[1:]))[1:]:
        nearest = ([j for j in (i, i - size) if 2 * abs(j) <= size] for i in offset)
        expected = skewed(np.array(list(itertools.product(*nearest))) / size).mean(axis=0)
        np.testing.assert_allclose(table[:, *offset], expected, atol=1e-14)
