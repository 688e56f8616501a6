"""Chooses the cells and the balls of leaps, and where `auto` takes leaps. That never changes the law."""

import math

from disloc.base import limits
from disloc.particles.plane.bounds import MOST_CELLS, Boxes
from disloc.particles.plane.leap_bounds import LeapPlan
from disloc.particles.plane.tables import PlaneTables
from disloc.particles.tables import LARGEST_FIELD


def choose_leaps(tables: PlaneTables, count: int, radius: int) -> tuple[LeapPlan, ...]:
    if tables.strongest_pair > LARGEST_FIELD:
        return ()
    side = min(max(round(3 * math.sqrt(count)), 32), MOST_CELLS, tables.size // max(2 * radius + 2, 8))
    if side <= 3:
        return (LeapPlan(Boxes(1, 0), max(tables.size // 64, 1), radius),)
    ball = 2 ** round(math.log2(max(tables.size / side / 16, 1)))
    return (LeapPlan(Boxes(side, ball), ball, radius),)


def leaps_are_faster(tables: PlaneTables, count: int, radius: int) -> bool:
    return tables.size > limits.MAX_TABLE_SITES
