"""`disloc.compare`."""

from __future__ import annotations  # keeps the signature short in help()

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from disloc.base.errors import DislocWarning
from disloc.initial import Initial
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme, Stress
from disloc.interfaces.loading import Loading
from disloc.state import Size
from disloc.study.grid import Samples
from disloc.study.plan import Plan
from disloc.study.plugins import Spec, Specs
from disloc.study.result import Comparison
from disloc.study.running import run_study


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
    seed: Any = 0,
    t: ArrayLike | None = None,
    initial: Initial | None = None,
    kernel: Spec[ForceKernel] | None = None,
    stress: Stress = 0.0,
    metrics: Specs[Metric] | None = None,
    cells: int | None = None,
    engine: str = "auto",
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    max_time: float | None = None,
    progress: bool | None = None,
    placement: str | None = None,
    mobility: tuple[float, float] | None = None,
    ndim: int | None = None,
    lattice_size: Size | Iterable[Size] | None = None,
    beta: float | Iterable[float] | None = None,
    order: int | None = None,
    loading: Loading | None = None,
) -> Comparison:
    r"""Sample each rule at each point, and measure each sample's distance to each scheme's solution.

    The points are all combinations of `rules`, `n`, a lattice (`alpha_eps` or `lattice_size`) and a
    temperature (`alpha_beta`, `coupling` or `beta`). From the
    distances :math:`W` of a point's samples it derives :math:`w = \exp \overline{\ln W}`, the rate at
    which :math:`w` falls with :math:`n`, and whether it tends to 0.

    Of two defaults below, the first is for the ring and the second for the plane.

    Parameters
    ----------
    rules : str, CollisionRule or list of them
        The collision rules. Each may be a name, a name with parameters (``"name:p=0.1"``), a mapping
        with the key ``"name"``, a class or an instance. Not needed if every entry of `points` gives one.
    schemes : str, PDEScheme or list of them, default ("conservation", "annihilation")
        The candidate limits, given in the same ways. One that needs β, the coupling or the spacing is solved
        once for each distinct value among the points.
    n : int or list of int
        The numbers of dislocations. Initial data that list dislocations give it themselves.
    alpha_eps : float or list of float, default 1.5 or 1.1
        The lattice has :math:`\operatorname{round}(n^{\alpha_\varepsilon})` sites, which in the plane count
        along a side. A state of an earlier run brings its own lattice.
    alpha_beta : float or list of float, default 0.8
        The inverse temperature is :math:`\beta = n^{\alpha_\beta}`.
    coupling : float or list of float, optional
        In place of `alpha_beta`: :math:`\beta = \gamma n`.
    points : list of dict, optional
        In place of the full grid. Each entry may give ``rule``, ``n``, a lattice, a temperature
        and ``samples``, as one value or several. It takes the rest from the arguments.
    samples : int, list of int, dict or callable, default 50
        The trajectories at each point: one number, a list beside `n`, a mapping from the n at which each
        number starts, or a function of n.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, default 0
        A sample depends on this and on which sample it is, and on nothing else in the study. A generator
        gives a new seed at each call, which is kept in ``settings``.
    t : float or list of float, default 0.04 or 0.1
        The times at which to measure, in increasing order.
    initial : str, path, mapping, pair, Densities or Configuration, default "paper" or "discs"
        The start of particles and PDEs alike, as in `simulate`.
    kernel : str or ForceKernel, default "tan" or "screw"
        The pair force.
    stress : float, pair or callable, default 0
        The applied stress, as in `Model`.
    metrics : str, Metric or list of them, default "wasserstein" or "sobolev"
        The distances to measure.
    cells : int, default 5120 or 256
        The cells of the PDE solutions, which in the plane count along a side.
    engine : {"auto", "direct", "thinning", "leaps"}, default "auto"
        How trajectories are sampled. All are exact.
    workers : int, optional
        The number of threads, by default one for each core.
    store : str or path, optional
        A result folder. Finished work is kept there, and a later call computes only what is missing.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to sample, in place of threads.
    max_time : float, optional
        Seconds after which sampling stops, with a partial result.
    progress : bool, optional
        Whether to show the progress and the time left. By default it shows in a terminal or a notebook.
    placement : {"interleaved", "quantiles", "random"}, default "interleaved"
        How densities become dislocations, as in `simulate`. With ``"random"`` each sample has its own start.
        A study in `store` that was begun with ``"quantiles"`` goes on with them.
    mobility : tuple of float, optional
        In the plane, the mobilities along x and y, by default (1, 1).
    ndim : int, optional
        1 for the ring, and 2 for the plane. By default the initial data decide, and if they suit both, any
        other argument that is for the plane alone, such as a mobility or a plugin.
    lattice_size : int, tuple of int or list of them, optional
        In place of `alpha_eps`: the same lattice for every n. In the plane it is ``(K, K)``, or K alone.
    beta : float or list of float, optional
        In place of `alpha_beta`: the same inverse temperature for every n.
    order : {1, 3}, default 1 or 3
        The order of accuracy of the PDE solutions, as in `solve`. A study in `store` goes on with the order
        that it was begun with.
    loading : Loading, optional
        A stress that changes with the clock and the slip, on particles and PDEs alike.

    Returns
    -------
    Comparison
        The distances, with their statistics.

    Raises
    ------
    DislocError
        If an argument is wrong, which is checked before anything runs; if the folder or the executor fails;
        or if plugins fail so that nothing at all is measured.

    Warns
    -----
    DislocWarning
        If a point, scheme or metric raises. The rest goes on, and the result is marked as `partial`. Also if
        the stress is so strong that dislocations drift faster on their lattice than the PDEs move them.

    Examples
    --------
    >>> import disloc
    >>> result = disloc.compare("annihilation", "annihilation", n=[10, 40], samples=8, cells=256)
    >>> result.summary[["n", "samples"]].values.tolist()
    [[10, 8], [40, 8]]
    >>> bool(result.fits["rate"][0] < 0)
    True
    """
    plan = Plan(locals(), stored=store is not None)
    result = run_study(plan, executor)
    for failure in plan.record.failures:
        message = f"Failed: {failure.subject}. {failure.error} (`failures` in the result has the traceback.)"
        warnings.warn(message, DislocWarning, stacklevel=2)
    return result


DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(compare).parameters.items()}
