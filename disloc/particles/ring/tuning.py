"""Chooses the methods of thinning on the ring, and their levels. They change the speed, never the law.

A level of spacing δ is updated once in δ² hops, and the share of hops that it leaves undecided grows as δ. So
the best δ is a cube root. The factors in front of the roots are fitted to timings with the tan kernel.
"""

import math
from typing import TypeAlias

from disloc.particles.load import LoadSize
from disloc.particles.ring.site_bounds import SitePlan, Tier
from disloc.particles.ring.slot_bounds import Layer, SlotPlan
from disloc.particles.ring.tables import RingTables
from disloc.particles.tables import STRONGEST_PAIR, largest

Method: TypeAlias = SlotPlan | SitePlan

_MAX_LEVELS, _NEAR_REACH = 6, 7  # as in _core/ring/kernels.h
_WIDEST_FIELD = 24.0  # Neither method can hold a much stronger field.


def choose_methods(tables: RingTables, count: int, _radius: int, load: LoadSize) -> tuple[Method, ...]:
    """The methods in the order in which each epoch tries them. After the last comes `direct`."""
    strongest_pair = tables.strongest_pair
    if strongest_pair > STRONGEST_PAIR or largest(tables.stress) > _WIDEST_FIELD:
        return ()
    gap = tables.period.size / max(count, 1)  # the mean distance between neighbours, in sites
    softness = gap / max(2 * strongest_pair, 0.01)  # about 1 over the pair term at that distance
    by_slot, by_site = _by_slot(strongest_pair, count, gap, softness), _by_site(gap, softness)
    if load.largest:  # It is rounded up, so that similar loads share their bounds.
        by_slot = by_slot._replace(load=min(math.ceil(load.largest), _WIDEST_FIELD))
    if by_site.rows_per_hop(tables) > 12 + count / 20:  # It would cost about as much as `direct`.
        return (by_slot,)
    return (by_site,) if gap < 2 or (gap < 10 and softness < 8) else (by_slot, by_site)


def _by_slot(strongest_pair: float, count: int, gap: float, softness: float) -> SlotPlan:
    # Where dipoles bind, level 0 must be exact: wide intervals there would multiply the rate of proposals.
    has_skin = strongest_pair < 0.8 and softness > 10 + 64 * strongest_pair
    layers = [Layer(round(0.8 * softness ** (1 / 3)) if has_skin else 1, _NEAR_REACH)]
    while len(layers) < _MAX_LEVELS and min(2 * len(layers), 4) * layers[-1].reach + 1 < count:
        inner = layers[-1]
        best = min(0.1 + 0.3 * len(layers), 1) * (softness * gap * inner.reach) ** (1 / 3)
        layers.append(Layer(inner.spacing * max(2, round(best / inner.spacing)), 6 * inner.reach + 5))
    floor = 700 * (2 * strongest_pair) ** 0.3 / softness
    return SlotPlan(tuple(layers), round(min(max(floor, 1), 64)))


def _by_site(gap: float, softness: float) -> SitePlan:
    unseen = min(0.08 * softness ** (-1 / 3), 0.15)
    tiers = [Tier(5, 1, unseen), Tier(7, 2, 0.3 * unseen)]
    for reach_bits in range(11, 11 + 3 * (_MAX_LEVELS - 2), 3):
        cell_bits = min(max(round(math.log2(8 * gap)), 7), reach_bits - 2)
        tiers.append(Tier(cell_bits, 2 ** (reach_bits - cell_bits), reach_bits / 70 * unseen))
    return SitePlan(tuple(tiers))
