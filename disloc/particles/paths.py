"""Keeps every hop of a small run."""

from array import array

import numpy as np

from disloc.base import limits
from disloc.base.errors import InputError
from disloc.particles.model import Model
from disloc.particles.run import Path
from disloc.state import Configuration, geometry_of


class HopLog:
    """The core calls it with each hop, and with a step of 0 for each dislocation that annihilates."""

    def __init__(self, model: Model, end: float) -> None:
        self._times, self._movers, self._steps = array("d"), array("i"), array("b")
        if model.expected_hops(end) > limits.MAX_LOGGED_HOPS:
            raise _too_many(model.expected_hops(end))

    def __call__(self, time: float, mover: int, step: int) -> None:
        if len(self._times) > 2 * limits.MAX_LOGGED_HOPS:  # Forces can make more hops than expected.
            raise _too_many(len(self._times))
        self._times.append(time)
        self._movers.append(mover)
        self._steps.append(step)

    def paths(self, start: Configuration, time_unit: float, end: float) -> tuple[Path, ...]:
        movers = np.asarray(self._movers)
        order = np.argsort(movers, kind="stable")
        borders = np.searchsorted(movers[order], np.arange(1, len(start)))
        all_times = np.split(np.minimum(np.asarray(self._times)[order] * time_unit, end), borders)
        all_steps = np.split(np.asarray(self._steps)[order], borders)
        lattice, paths = geometry_of(start.lattice_size), []
        dislocations = start.ids.tolist(), start.signs.tolist(), start.sites
        for identity, sign, site, times, steps in zip(*dislocations, all_times, all_steps, strict=False):
            annihilated = bool(steps.size and steps[-1] == 0)
            if not annihilated:
                times, steps = np.append(times, end), np.append(steps, 0)
            positions = lattice.positions(site + lattice.displacements(np.append(0, steps)).cumsum(axis=0))
            paths.append(Path(identity, sign, np.append(0.0, times), positions, annihilated))
        return tuple(paths)


def _too_many(hops: float) -> InputError:
    return InputError(
        f"keep_paths would keep {hops:.2g} hops, past the limit of {limits.MAX_LOGGED_HOPS:,}. "
        "Lower n or t, or record a list of times instead."
    )
