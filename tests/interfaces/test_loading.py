import pickle

import numpy as np
import pytest

import disloc
from disloc import DislocError, Loading
from disloc.interfaces.loading import applied_stress


@pytest.mark.parametrize(
    ("loading", "clocks", "expected"),
    [
        (Loading([1, 3], [2, 6]), [0, 1, 2, 3, 9], [2, 2, 4, 6, 6]),
        (Loading([1, 1], [0, 5]), [0.999, 1, 2], [0, 5, 5]),
        (Loading(0, 3), [0, 1], [3, 3]),
        (Loading([0, 1], [0, 2], period=1), [0.5, 1, 7.25], [1, 0, 0.5]),
        (Loading([1, 3], [1, -1], period=4), [0, 1, 2, 3.5, 8], [0, 1, 0, -0.5, 0]),
        (Loading([0, 1, 1, 2], [1, 1, -1, -1], period=2), [0, 1, 2, 3, 4.5], [1, -1, 1, -1, 1]),
        # These clocks miss the jumps by rounding.
        (Loading([0, 0.02, 0.02, 0.04], [2, 2, -2, -2], 0.04), np.linspace(0, 2, 101), [2, -2] * 50 + [2]),
        (Loading([0.1, 0.3], [1, 2], period=0.2), [0.1, 0.3, 0.5, 0.7, 100.1], [1, 1, 1, 1, 1]),
        (Loading([0.8, 0.8], [0, 5]), [0.1 + 0.7, 0.8 - 1e-12], [5, 0]),
        (Loading([0, 1], [0, (2, 4)]), [0.5, 1], [[1, 2], [2, 4]]),
    ],
)
def test_a_load_is_linear_between_its_points(loading, clocks, expected):
    np.testing.assert_allclose(loading.at(clocks), expected)
    np.testing.assert_allclose(loading.at(clocks[0]), expected[0])


def test_a_load_is_a_plain_value():
    loading = Loading(np.array([0, 1]), [(0, 1), (2, 3)], period=2, stiffness=5)
    assert loading == eval(repr(loading)) == pickle.loads(pickle.dumps(loading))
    assert len({loading, Loading([0, 1], np.array([(0, 1), (2, 3)]), 2, 5), Loading(0, 0)}) == 2
    with pytest.raises(AttributeError):
        loading.period = 3


def test_a_period_may_miss_the_span_by_rounding():
    assert Loading([0.1, 0.4], [0, 1], period=0.3).at(0.55) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 2, 1], [0, 0, 0]), "times of a loading must be in increasing order, but 1 comes after 2"),
        (([1, 1, 1], [0, 1, 2]), "times of a loading hold 1 more than twice"),
        (([], []), "times of a loading are empty"),
        (([0, np.nan], [0, 1]), "times of a loading must be finite"),
        (([0, 1], [0, np.nan]), "values of a loading must be finite"),
        (([0, 1], [0, 1, 2]), "values of a loading must be one number or one pair for each of its 2 times"),
        (([0, 1], [(0, 1, 2), (0, 1, 2)]), "one number or one pair"),
        (([0, 1], np.sin), "values of a loading must hold numbers"),
        (([0, 1], [0, 1], 0.5), "period of a loading must not be shorter than its points"),
        ((0, 0, 0), "period of a loading must be positive"),
        ((0, 0, None, -1), "stiffness of a loading must not be negative"),
        ((0, 0, None, np.inf), "stiffness of a loading must be a finite number"),
    ],
)
def test_a_bad_load_is_refused_by_name(arguments, message):
    with pytest.raises(DislocError, match=message):
        Loading(*arguments)


def test_the_applied_stress_has_the_constant_the_load_and_the_spring():
    loading = Loading([0, 1], [0, 4], stiffness=10)
    np.testing.assert_allclose(applied_stress(1.0, loading, [0.5], np.array([0.1])), [2])
    np.testing.assert_allclose(applied_stress((1, 1), loading, [0.5], np.array([[0.1, 0.2]])), [[2, -1]])


@pytest.mark.parametrize("stress", [lambda x, t: t, Loading(0, 1)])
def test_a_stress_of_time_is_pointed_to_the_load(stress):
    with pytest.raises(DislocError, match="Loading as `loading`"):
        disloc.Model(2, 8, 1, stress=stress)
    with pytest.raises(DislocError, match="Loading as `loading`"):
        disloc.solve("conservation", stress=stress)


def test_a_density_of_time_is_not():
    with pytest.raises(DislocError, match=r"cannot depend on time\. [^`]*$"):
        disloc.solve("conservation", (lambda x, t: t, 0))
