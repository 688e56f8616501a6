import numpy as np
import pytest

from disloc.state import geometry_of

every_small_size = pytest.mark.parametrize("size", range(2, 9))


def odd(x):
    return np.where(np.abs(x) == 0.5, 0, np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x))


@every_small_size
def test_the_table_holds_the_function_at_each_separation(size):
    def of_the_right_half(x):
        assert (x > 0).all() and (x <= 0.5).all()
        return odd(x)

    ring = geometry_of(size)
    assert ring.between_sites(of_the_right_half) == pytest.approx(odd(np.arange(size) / size))


def test_the_last_cell_and_the_first_are_neighbours():
    ring, values = geometry_of(3), np.array([1.0, 2.0, 4.0])
    assert ring.wrapped(values, 1, 4).tolist() == [4, 1, 2, 4, 1, 2, 4, 1]
    assert ring.contains(np.array([-1, 0, 2, 3])).tolist() == [False, True, True, False]
