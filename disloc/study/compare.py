"""`disloc.compare`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from disloc.base.errors import DislocWarning
from disloc.initial import Initial
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.kernel import Stress
from disloc.study.grid import Samples
from disloc.study.plugins import Spec, Specs
from disloc.study.result import Comparison
from disloc.study.study import Study


def compare(
    rules: Specs[CollisionRule] | None = None,
    schemes: Specs[PDEScheme] = ("conservation", "annihilation"),
    *,
    n: int | Iterable[int] | None = None,
    alpha_eps: float | Iterable[float] | None = None,
    alpha_beta: float | Iterable[float] | None = None,
    coupling: float | Iterable[float] | None = None,
    points: Iterable[Mapping[str, Any]] | None = None,
    samples: Samples = 50,
    seed: int = 0,
    t: ArrayLike = 0.04,
    initial: Initial = "paper",
    kernel: Spec[ForceKernel] = "tan",
    stress: Stress = 0.0,
    metrics: Specs[Metric] = "wasserstein",
    cells: int = 5120,
    engine: str = "auto",
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Samples each rule at each point, and measures each sample's distance to each scheme's solution.

    The points are all combinations of `rules`, `n`, `alpha_eps` (1.5 if not given) and either `alpha_beta`
    (0.8 if not given) or `coupling`. Or list them in `points`, as mappings with the keys rule, n, alpha_eps,
    alpha_beta, coupling and samples; what an entry leaves out is taken from the arguments. `samples` is
    one number, a list beside `n`, a mapping from the n at which each number starts, or a function of n.

    A sample depends on `seed` and on which sample it is, and on nothing else in the study. With a `store`,
    a folder, finished work is kept, and a later call computes only what is missing. Sampling runs on
    `workers` threads (all cores by default), or on an `executor`: one from `concurrent.futures`, or a Dask
    client. It stops after `max_time` seconds.

    A point, scheme or metric that raises gives a warning, and the result is marked as `partial`. If nothing
    at all could be measured, the first such error is raised.

    >>> result = compare("annihilation", "annihilation", n=[10, 40], samples=8, cells=256)
    >>> result.summary[["n", "samples"]].values.tolist()
    [[10, 8], [40, 8]]
    """
    study = Study(
        rules=rules,
        schemes=schemes,
        n=n,
        alpha_eps=alpha_eps,
        alpha_beta=alpha_beta,
        coupling=coupling,
        points=points,
        samples=samples,
        seed=seed,
        t=t,
        initial=initial,
        kernel=kernel,
        stress=stress,
        metrics=metrics,
        cells=cells,
        engine=engine,
        workers=workers,
        store=store,
        max_time=max_time,
        progress=progress,
    )
    result = study.run(executor)
    for failure in study.plan.record.failures:
        message = f"Failed: {failure.subject}. {failure.error} (`failures` in the result has the traceback.)"
        warnings.warn(message, DislocWarning, stacklevel=2)
    return result
