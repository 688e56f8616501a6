"""Time averages over one long trajectory, each with its standard error from the means of batches."""

from typing import NamedTuple

import numpy as np

import disloc

BATCHES = 40


class Average(NamedTuple):
    value: float
    error: float

    @classmethod
    def of(cls, batches: np.ndarray) -> "Average":
        """The first batch is left out: in it the start is forgotten."""
        return cls(float(batches[1:].mean()), float(batches[1:].std(ddof=1) / np.sqrt(BATCHES)))


def _run(model: disloc.Model, plus: float, hops: float, snapshots: int, engine: str, seed: int) -> disloc.Run:
    times = np.linspace(0, hops / model.expected_hops(1.0), (BATCHES + 1) * snapshots + 1)
    uniform = [plus], [1 - plus]
    return disloc.simulate(model, uniform, t=times, seed=seed, engine=engine, placement="random")


def moments(model: disloc.Model, orders: list[int], hops: float, engine: str, seed: int) -> list[Average]:
    """|Σ_j exp(2πi k x_j)|² of dislocations of one sign, for each order k."""
    run = _run(model, 1.0, hops, max(100, round(hops / 1000 / BATCHES)), engine, seed)
    positions = np.array([state.positions for state in run])[1:].reshape(BATCHES + 1, -1, model.n)
    sums = (np.exp(2j * np.pi * k * positions).sum(axis=2) for k in orders)
    return [Average.of((abs(power_sum) ** 2).mean(axis=1)) for power_sum in sums]


def drag(model: disloc.Model, plus: float, hops: float, engine: str, seed: int) -> Average:
    """1 − (drift of a uniform mixture)/(drift of a lone dislocation), under the model's stress."""
    run = _run(model, plus, hops, 1, engine, seed)
    response = model.beta / model.lattice_size / 2
    lone = np.sinh(response * model.stress) / response
    return Average.of(1 - np.diff(run.slip) / np.diff(run.times) / lone)
