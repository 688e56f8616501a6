"""One exact trajectory of the particle model."""

from __future__ import annotations

import secrets
from typing import Any

from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.errors import InputError
from disloc.initial import initial_data
from disloc.particles.memory import warn_if_memory_is_lost
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.particles.sampler import Sampler


def simulate(
    model: Model,
    initial: Any = "paper",
    t: ArrayLike = 0.04,
    seed: int | None = None,
    *,
    engine: str = "auto",
    keep_paths: bool = False,
) -> Run:
    """Samples the model's Markov chain exactly, and records it at the time or times `t`.

    `initial` is "paper", "blocks", a pair of functions or arrays, a CSV file or a `Configuration`. Without a
    `seed` one is drawn, and kept in `run.seed`. `engine` is "direct", "thinning", or "auto" for the faster.
    `keep_paths` keeps every hop in `run.paths`. Neither it nor `t` changes the trajectory of a seed.

    From a state of an earlier run it goes on for a further time `t`, with the law of one unbroken run. The
    state's clock enters the random numbers, so one seed may be used for every leg.

    >>> run = simulate(Model.scaled(20, 1.5, 0.8, rule="no-collision"), t=[0.01, 0.04], seed=1)
    >>> run.survivors
    array([20, 20])
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a disloc.Model, such as Model.scaled(200, 1.5, 0.8), not {model!r}.")
    seed = secrets.randbits(63) if seed is None else checks.whole_number("seed", seed)
    times = checks.output_times(t)
    start = initial_data(initial).configuration(model.n, model.lattice_size)
    sampler = Sampler(model, start, engine)
    warn_if_memory_is_lost(sampler.rule, start)
    run = sampler.sample(times, seed, keep_paths=keep_paths, keep_memory=True)
    assert isinstance(run, Run)
    return run
