"""Densities, stresses and kernels mean the same whether written for arrays or for one number."""

import math

import numpy as np
import pytest

import disloc
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.stress import stress_values

X = np.arange(600) / 600
CENTRES = (0.2, 0.3)


def wave(x):
    return 1.5 + np.sin(2 * np.pi * x)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sum([wave(x - c) for c in CENTRES]),
        lambda x: np.mean([wave(x - c) for c in CENTRES]),
        lambda x: np.linalg.norm([x - 0.5, x]),
        lambda x: np.linalg.norm(x - 0.5),
        lambda x: np.dot(x, x),
        lambda x: np.dot([1, 2], np.cos(np.array([1, 2]) * x)),
        lambda x: np.min([1 + 0 * x, 1e4 * (x - 0.3) ** 2]),
        lambda x: np.min([1 + 0 * x, 1.0 * (x == 0.305)]),
        lambda x: 1 if x < 0.5 else math.sin(x),
        lambda x: 2.5,
    ],
)
def test_a_stress_for_one_number(function):
    assert stress_values(function, X).tolist() == [function(x) for x in X]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x * np.sum([wave(x - c) for c in CENTRES]),
        lambda x: 1 + x * np.mean([wave(x - c) for c in CENTRES]),
        lambda x: (abs(x - 0.305) < 0.002) * np.max([x, 1 - x]),
        lambda x: wave(x) / np.linalg.norm(x + 1),
    ],
)
def test_a_sum_hidden_in_a_result_of_the_right_shape(function):
    with pytest.warns(disloc.DislocWarning, match="one number at a time"):
        assert stress_values(function, X).tolist() == [function(x) for x in X]


@pytest.mark.parametrize(
    "function",
    [
        wave,
        lambda x: wave(x) / wave(x).mean(),
        lambda x: x * wave(x) / np.max(wave(x)),
        lambda x: x + wave(x) - np.mean(wave(x)),
        lambda x: wave(np.asarray(x)) / wave(np.asarray(x)).sum(),
        lambda x: np.where(x < 0.5, 1, 0) / np.where(x < 0.5, 1, 0).mean(),
        lambda x: np.sin(np.outer(x, [1, 2])).sum(axis=1),
        lambda x: np.fft.irfft(np.fft.rfft(x)[:5], len(x)),
        lambda x: np.sin(x, dtype=np.float32),
        lambda x: np.random.default_rng(0).normal(size=x.shape),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the whole array")
def test_a_stress_for_arrays(function):
    assert stress_values(function, X).tolist() == function(X).tolist()


def test_a_density_for_one_number():
    got = disloc.solve("conservation", (lambda x: 3 * np.dot(x, x), 0), t=0, cells=8).final
    assert got.plus == pytest.approx(8 * np.diff(np.linspace(0, 1, 9) ** 3))


def test_a_kernel_for_one_number():
    class Series(disloc.ForceKernel):
        def force(self, x):
            return np.sum([np.sin(2 * np.pi * k * x) for k in (1, 2)])

    x = X[1:300]
    assert kernel_values(Series(), x) == pytest.approx(np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x))


def test_a_failure_at_one_point_is_not_hidden():
    with pytest.raises(disloc.DislocError, match="ZeroDivisionError"):
        stress_values(lambda x: np.min([1 / x, 1 + x]), X)


def test_a_large_lattice_takes_few_calls():
    x, calls = np.arange(2**21) / 2**21, []
    for function in (wave, lambda x: 2.0):
        stress_values(lambda x, function=function: calls.append(1) or function(x), x)
    assert len(calls) < 50
    with pytest.raises(disloc.DislocError, match="axis=0"):
        stress_values(lambda x: np.sum([x, x]), x)


def test_a_sum_over_the_position_itself_is_for_one_number():
    def bump(x):
        return np.cos(x) + np.exp(-np.sum((x - 0.5) ** 2) / 0.02)

    with pytest.warns(disloc.DislocWarning, match="one number at a time"):
        assert stress_values(bump, X).tolist() == [bump(x) for x in X]


def test_a_mean_over_the_positions_is_for_arrays_but_is_not_silent():
    def shifted(x):
        return np.cos(x) + np.mean(np.sin(x))

    with pytest.warns(disloc.DislocWarning, match="the whole array"):
        assert stress_values(shifted, X).tolist() == shifted(X).tolist()
