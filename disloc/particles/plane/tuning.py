"""Chooses the cells and the nodes of thinning in the plane. They change the speed, never the law."""

import math

from disloc.particles.plane.bounds import MOST_CELLS, Boxes, PlanePlan
from disloc.particles.plane.tables import PlaneTables
from disloc.particles.site_bounds import STRONGEST_PAIR
from disloc.particles.tables import largest

_WIDEST_STRESS = 12.0
_CROWDING = 4.5  # the density around a dislocation over the mean density, as for `discs`
_WIDTHS = (6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48)
_MOST_NODES_IN_REACH = 100


def choose_methods(tables: PlaneTables, count: int, radius: int) -> tuple[PlanePlan, ...]:
    """In the order to try them in each epoch. The last has a node for each site, as bound dipoles need."""
    pair, stress, size = tables.strongest_pair, largest(tables.stress), tables.size
    if pair > STRONGEST_PAIR or stress > _WIDEST_STRESS:
        return ()
    density = _CROWDING * max(count, 1) / size**2
    drift = math.tanh(1.6 * pair * count / size + stress / 2)  # in sites a hop

    def moves(boxes: Boxes) -> float:
        """How often a hop leaves a box."""
        width = size / boxes.side
        return min(1 / (width * (2 * boxes.skin + 1)) + drift / width, 1)

    def cost(plan: PlanePlan) -> float:
        """Of a hop in nanoseconds, roughly, for a force like 1/r."""
        cell, node = (size / boxes.side + 2 * boxes.skin - 1 for boxes in (plan.cells, plan.nodes))
        neighbours = min(9 * density * (size / plan.cells.side) ** 2, count)
        far = 8 * pair * density * cell * math.log(max(plan.cells.side / 4, 1))
        near = pair * density * node * (11 * node + 8 * math.log(2 + cell / (node + 1)))
        vetoes = (
            (math.exp(min(far + near, 50)) - 1)
            * (300 * far + (200 + 6 * neighbours) * near)
            / (far + near + 1e-12)
        )
        cell_moves = moves(plan.cells) * (200 + 12 * neighbours + 0.3 * plan.cells.side**2)
        return (
            vetoes
            + cell_moves
            + moves(plan.nodes) * (80 + 6 * neighbours)
            + 8 * density * (node + 2) ** 2 * 30
        )

    plans = [
        PlanePlan(Boxes(max(round(size / spacing), 1), skin), cells, radius)
        for cells in _possible_cells(size, radius)
        for least in [math.ceil(_reach(size, cells) / _MOST_NODES_IN_REACH)]
        for spacing, skin in (
            (least, 0),
            (least + 1, 1),
            (least + 2, 1),
            (least + 3, 1),
            (least + 3, 2),
            (least + 5, 2),
        )
    ]
    best, sharp = min(plans, key=cost), min((plan for plan in plans if not plan.nodes.skin), key=cost)
    return (sharp,) if best == sharp or pair > 0.8 else (best, sharp)


def _possible_cells(size: int, radius: int) -> list[Boxes]:
    widths = {max(width, radius + 1 + 2 * (width // 8), -(-size // MOST_CELLS)) for width in _WIDTHS}
    cells = [Boxes(size // width, min(width // 8, (width - radius - 1) // 2)) for width in sorted(widths)]
    return [boxes for boxes in cells if boxes.side > 3] or [Boxes(1, 0)]


def _reach(size: int, cells: Boxes) -> float:
    return size / 2 if cells.side <= 3 else 2 * (size / cells.side + cells.skin)
