"""The tables of the kernel and the stress on the ring."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from disloc.interfaces.kernel import ForceKernel, kernel_values
from disloc.interfaces.stress import stress_values
from disloc.particles.model import Model
from disloc.particles.tables import (
    LARGEST_FIELD,
    LARGEST_TERM,
    Table,
    half_beta_eps,
    kept_values,
    largest,
    overflow_error,
)
from disloc.state import Configuration, Vector, geometry_of
from disloc.state.geometry import side_of
from disloc.state.ring import Ring


@dataclass(frozen=True)
class RingTables:
    pair: Vector
    """βε·f/2n, which a positive dislocation adds to the field, at the offsets -K to K - 1."""
    stress: Vector | None
    """βε·stress/2 at each site."""
    strongest_pair: float
    key: Hashable
    """Two sets of tables with the same key have the same values."""

    @property
    def period(self) -> Vector:
        """The pair terms at the offsets 0 to K - 1."""
        return self.pair[: self.pair.size // 2]

    def arrays(self) -> list[Vector]:
        """All that a trajectory depends on, except β."""
        return [self.pair] if self.stress is None else [self.pair, self.stress]


def make_tables(model: Model, kernel: ForceKernel, scope: str | None) -> RingTables:
    lattice, factor = Ring(side_of(model.lattice_size)), half_beta_eps(model)
    pair_factor = factor / model.n

    def pair_terms() -> Table:
        terms = np.tile(lattice.between_sites(lambda x: kernel_values(kernel, x) * pair_factor), 2)
        return Table(terms, largest(terms))

    def stress_terms() -> Table:
        terms = stress_values(model.stress, lattice.positions()) * factor
        return Table(terms, largest(terms))

    stress = stress_key = None
    with np.errstate(over="ignore"):
        pair, pair_key = kept_values(kernel, ("ring pair", lattice.size, pair_factor), scope, pair_terms)
        if callable(model.stress) or model.stress:
            layout = "ring stress", lattice.size, factor
            stress, stress_key = kept_values(model.stress, layout, scope, stress_terms)
    if any(table.largest > LARGEST_TERM for table in (pair, stress) if table):
        raise overflow_error(model)
    return RingTables(pair.values, stress.values if stress else None, pair.largest, (pair_key, stress_key))


def table_bytes(model: Model) -> int:
    """The most that the tables and the bounds take."""
    return 120 * side_of(model.lattice_size) + 2**16


def check_rates(model: Model, kernel: ForceKernel, scope: str | None, start: Configuration) -> None:
    """Refuses rates that overflow at the start, or as soon as two opposite signs are neighbours."""
    lattice, tables = geometry_of(model.lattice_size), make_tables(model, kernel, scope)
    pair, sites = tables.period, lattice.flatten(start.sites)
    strongest = tables.strongest_pair if abs(start.net_charge) < len(start) else 0.0
    crowd = np.unique(sites, return_counts=True)[1].max(initial=0)
    # The fields are summed only if this rough bound on them is too large.
    if crowd * np.abs(pair).sum() + largest(tables.stress) > LARGEST_FIELD:
        charge = np.bincount(sites, start.signs, lattice.site_count)
        field = np.fft.irfft(np.fft.rfft(pair) * np.fft.rfft(charge), pair.size)
        field += 0 if tables.stress is None else tables.stress
        strongest = max(strongest, np.abs(field[sites[~start.locked]]).max(initial=0))
    if strongest > LARGEST_FIELD:
        raise overflow_error(model)
