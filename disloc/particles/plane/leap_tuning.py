"""Chooses the cells and the balls of leaps, and where `auto` takes leaps. That never changes the law."""

import math

from disloc.base import limits
from disloc.particles.load import LoadSize
from disloc.particles.plane.bounds import MOST_CELLS, Boxes
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.plane.tables import PlaneTables
from disloc.particles.tables import LARGEST_FIELD

_FEWEST_CELLS, _NARROWEST_CELL = 32, 8
_LARGEST_BALL = 512  # The longest flight gets nowhere near its edge.
_LEAST_SPACING = 1000  # sites between dislocations, from which leaps beat thinning by a wide margin
_STIFFEST_SPRING = 1e-3  # what a hop of every dislocation adds to the field


def choose_leaps(tables: PlaneTables, count: int, radius: int, load: LoadSize) -> tuple[LeapPlan, ...]:
    """Smaller cells and balls make fewer events, but must be moved more often. The numbers are fitted."""
    if tables.strongest_pair > LARGEST_FIELD:
        return ()
    side = max(round(3 * math.sqrt(count)), _FEWEST_CELLS)
    side = min(side, MOST_CELLS, tables.size // max(2 * radius + 2, _NARROWEST_CELL))
    # A spring, like the pairs, leaves more hops in doubt in a larger ball.
    coupling = max(2 * tables.strongest_pair, 1e-9) + load.spring * tables.size**2 / 200
    best_ball = 0.26 * (tables.size**2 / max(count, 1) / coupling) ** (1 / 3)
    ball = max(min(round(best_ball), tables.size // max(side, 4) // 6, _LARGEST_BALL), 1)
    terms_in_margin = max(count / 10_000, 1.5)  # A sweep visits every dislocation.
    return (LeapPlan(Boxes(side, ball) if side > 3 else Boxes(1, 0), ball, radius, terms_in_margin),)


def leaps_are_faster(tables: PlaneTables, count: int, radius: int, load: LoadSize) -> bool:
    """Where thinning can run too, leaps must be safe from dipoles, contacts, walls and a stiff spring."""
    if tables.size > limits.MAX_TABLE_SITES:
        return True
    is_sparse = tables.size >= _LEAST_SPACING * math.sqrt(max(count, 1))
    is_gentle = tables.strongest_pair < 0.6 and count * load.spring < _STIFFEST_SPRING
    return is_sparse and is_gentle and radius <= 16 and not tables.stress_varies
