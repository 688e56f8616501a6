"""One exact trajectory of the particle model."""

from __future__ import annotations

import secrets
from typing import Any, cast

from numpy.typing import ArrayLike

from disloc.base import checks
from disloc.base.defaults import or_default
from disloc.base.errors import InputError
from disloc.initial import InitialData, initial_data, is_name
from disloc.initial.data import densities_to_draw_from
from disloc.initial.placement import checked_placement
from disloc.interfaces import CollisionRule, ForceKernel
from disloc.interfaces.loading import warn_if_slip_is_lost
from disloc.interfaces.plugin import is_built_in
from disloc.particles.cache import kept
from disloc.particles.model import Model
from disloc.particles.rule_state import warn_if_rule_state_is_lost
from disloc.particles.run import Run
from disloc.particles.sampler import Sampler, memory_estimate
from disloc.registry import resolve


def simulate(
    model: Model,
    initial: Any = None,
    t: ArrayLike | None = None,
    seed: Any = None,
    *,
    engine: str = "auto",
    keep_paths: bool = False,
    placement: str | None = None,
) -> Run:
    """Sample one trajectory of the model's Markov chain, exactly.

    From a state of an earlier run it goes on for a further time ``t``, with the law of one unbroken run. The
    state's clock enters the random numbers, so one seed may be used for every leg. A load goes on from the
    state's clock and slip.

    Parameters
    ----------
    model : Model
        The dislocations, the lattice, the temperature, the rule, the forces and the load.
    initial : str, path, mapping, pair, Densities or Configuration, optional
        ``"paper"`` or ``"blocks"`` on the ring, ``"discs"`` in the plane, ``"uniform"`` in both, a pair of
        functions or arrays for the densities of both signs, the path of a file, `Densities` or a
        `Configuration`. A file takes the options ``format``, ``columns``, ``length``, ``wrap`` and
        ``snapshot``, as in ``{"file": "dump.txt", "length": 250}`` or
        ``"dump.txt:columns=position,sign,length=250"``. The default is ``"paper"`` or ``"discs"``.
    t : float or array_like, optional
        The time to record at, or several in increasing order. They do not change the trajectory of a seed.
        The default is 0.04 on the ring, and 0.1 in the plane.
    seed : int, numpy.random.Generator or numpy.random.SeedSequence, optional
        Any whole number from 0, or a source of one. By default one is drawn. It is kept in ``run.seed``.
    engine : {"auto", "direct", "thinning", "leaps"}, default "auto"
        The algorithm. All have the same law, and ``"auto"`` picks the fastest. ``"leaps"`` is for the plane.
    keep_paths : bool, default False
        Whether to keep every hop in ``run.paths``. It does not change the trajectory of a seed.
    placement : {"interleaved", "quantiles", "random"}, default "interleaved"
        How densities become dislocations. The default spreads them evenly, and does not pair up opposite
        signs. ``"quantiles"`` puts each sign at its own quantiles, so equal densities get equal sites.
        ``"random"`` draws each dislocation from its sign's density, by the seed.

    Returns
    -------
    Run
        The configuration at each time.

    Raises
    ------
    DislocError
        If an argument is wrong, the run is past a limit of size, the rates overflow, or a plugin raises or
        breaks its contract.

    Warns
    -----
    DislocWarning
        If the initial data are rescaled, the rule draws random numbers of its own, it goes on without
        its earlier state, or a spring goes on from a state that does not record its slip.

    Examples
    --------
    >>> import disloc
    >>> model = disloc.Model.scaled(20, 1.5, 0.8, rule="no-collision")
    >>> disloc.simulate(model, t=[0.01, 0.04], seed=1).survivors
    array([20, 20])
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a disloc.Model, such as Model.scaled(200, 1.5, 0.8), not {model!r}.")
    seed, times = checked_seed(seed), checks.output_times(or_default("t", t, model.ndim))
    initial, placement = or_default("initial", initial, model.ndim), checked_placement(placement)
    sampler = _sampler(model, initial, engine, placement)
    warn_if_rule_state_is_lost(sampler.rule, sampler.start)
    warn_if_slip_is_lost(model.loading, sampler.start)
    return cast(Run, sampler.sample(times, seed, keep_paths=keep_paths, keep_rule_state=True))


def checked_seed(seed: Any) -> int:
    return secrets.randbits(63) if seed is None else checks.seed(seed)


def prepared(model: Model, data: InitialData, engine: str, placement: str) -> Sampler:
    start = data.configuration(model.n, model.lattice_size, placement)
    return Sampler(model, start, engine, drawn_from=densities_to_draw_from(data, placement))


def _sampler(model: Model, initial: Any, engine: str, placement: str) -> Sampler:
    """Kept if all its parts are built in, since making it takes as long as a small run."""

    def make() -> Sampler:
        return prepared(model, initial_data(initial, model.ndim), engine, placement)

    is_by_name = all(type(name) is str for name in (model.rule, model.kernel, initial, engine))
    if not is_by_name or not is_name(initial) or callable(model.stress):
        return make()
    # The classes are in the key, since a name can be registered anew.
    classes = type(resolve(CollisionRule, model.rule)), type(resolve(ForceKernel, model.kernel))
    if not all(map(is_built_in, classes)):
        return make()
    return kept(("sampler", model, initial, engine, placement, classes), make, memory_estimate(model))
