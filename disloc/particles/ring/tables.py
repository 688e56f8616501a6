"""The tables over the ring's offsets that the core reads in place of a kernel and a stress."""

import functools
from dataclasses import dataclass

import numpy as np

from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.stress import stress_values
from disloc.particles.model import Model
from disloc.particles.tables import LARGEST_FIELD, LARGEST_TERM, half_beta_eps, largest, overflow_error
from disloc.state import Configuration, Vector, geometry_of
from disloc.state.geometry import side_of
from disloc.state.ring import Ring


@dataclass(frozen=True)
class RingTables:
    pair: Vector
    """βε·f/2n, which a positive dislocation adds to the field, at the offsets -K to K - 1."""
    stress: Vector | None
    """βε·stress/2 at each site."""

    @property
    def period(self) -> Vector:
        """The pair terms at the offsets 0 to K - 1."""
        return self.pair[: self.pair.size // 2]

    @functools.cached_property
    def strongest_pair(self) -> float:
        return largest(self.pair)

    def arrays(self) -> list[Vector]:
        """All that a trajectory depends on, beside β."""
        return [self.pair] if self.stress is None else [self.pair, self.stress]


def field_terms(model: Model, kernel: ForceKernel) -> RingTables:
    """The tables of the direct engine."""
    lattice, factor = Ring(side_of(model.lattice_size)), half_beta_eps(model)
    stress = None
    with np.errstate(over="ignore"):
        pair = lattice.between_sites(lambda x: kernel_values(kernel, x) * (factor / model.n))
        if callable(model.stress) or model.stress:
            stress = stress_values(model.stress, lattice.positions()) * factor
    if max(largest(pair), largest(stress)) > LARGEST_TERM:
        raise overflow_error(model)
    return RingTables(np.tile(pair, 2), stress)


def check_rates(model: Model, start: Configuration, terms: RingTables) -> None:
    """Refuses rates that overflow at the start, or as soon as two opposite signs are neighbours."""
    lattice = geometry_of(model.lattice_size)
    pair, sites = terms.period, lattice.flatten(start.sites)
    strongest = largest(pair) if abs(start.net_charge) < len(start) else 0.0
    crowd = np.unique(sites, return_counts=True)[1].max(initial=0)
    if crowd * np.abs(pair).sum() + largest(terms.stress) > LARGEST_FIELD:
        charge = np.bincount(sites, start.signs, lattice.site_count)
        field = np.fft.irfft(np.fft.rfft(pair) * np.fft.rfft(charge), pair.size)
        field += 0 if terms.stress is None else terms.stress
        strongest = max(strongest, np.abs(field[sites[~start.locked]]).max(initial=0))
    if strongest > LARGEST_FIELD:
        raise overflow_error(model)
