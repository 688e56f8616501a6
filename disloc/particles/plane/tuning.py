"""Chooses the cells and the nodes of thinning in the plane. They change the speed, never the law."""

import functools
import math

import numpy as np

from disloc.particles.load import LoadSize
from disloc.particles.plane.bounds import MOST_CELLS, Boxes, PlanePlan
from disloc.particles.plane.tables import PlaneTables
from disloc.particles.tables import LARGEST_FIELD, STRONGEST_PAIR, largest

_CROWDING = 3.0  # the density around a dislocation over the mean density, as in a run from `discs`
_CELL_WIDTHS = (6, 8, 10, 12, 16, 20, 24, 28, 32, 36, 40, 44, 48, 56, 64)
_NODE_WIDTHS_AND_SKINS = ((1, 0), (2, 1), (3, 1), (4, 1), (4, 2), (5, 2), (6, 2), (8, 3))
_MOST_NODES_IN_REACH = 100


def choose_methods(tables: PlaneTables, count: int, radius: int, load: LoadSize) -> tuple[PlanePlan, ...]:
    """The plans in the order to try in each epoch. The last has the small nodes that dipoles need."""
    pair, size = tables.strongest_pair, tables.size
    stresses = [tables.stress.table[axis] for axis in (0, 1) if tables.mobility[axis]]
    if pair > STRONGEST_PAIR or tables.stress_factor * max(map(largest, stresses)) > LARGEST_FIELD:
        return ()
    plans = [
        PlanePlan(Boxes(max(round(size / (width + added)), 1), skin), cells, radius)
        for cells in _possible_cells(size, radius)
        for added in [math.ceil(_reach(size, cells) / _MOST_NODES_IN_REACH) - 1]
        for width, skin in _NODE_WIDTHS_AND_SKINS
    ]
    typical_stress = tables.stress_factor * max(np.abs(stress[::7, ::7]).mean() for stress in stresses)
    cost = functools.partial(_hop_cost, size, count, _strength(tables), float(typical_stress) + load.typical)
    best, sharp = min(plans, key=cost), min((plan for plan in plans if not plan.nodes.skin), key=cost)
    return (sharp,) if best == sharp or pair > 0.8 else (best, sharp)


def _strength(tables: PlaneTables) -> float:
    """The largest product of a pair term and its distance in sites. With a soft core it is far from 0."""
    forces = [tables.force.table[axis] for axis in (0, 1) if tables.mobility[axis]]
    distances = [2**power for power in range((tables.size // 2).bit_length())]
    terms = (r * largest(line) for f in forces for r in distances for line in (f[r], f[:, r]))
    return tables.factor * float(max(terms))


def _hop_cost(size: int, count: int, pair: float, stress: float, plan: PlanePlan) -> float:
    """The rough cost of a hop in nanoseconds. The numbers are fitted to `screw` at γ from 0.2 to 4."""
    density, field = _CROWDING * max(count, 1) / size**2, 0.9 * pair * count / size + stress / 2

    def moves(boxes: Boxes) -> float:
        """How often a hop leaves a box, by diffusion or by drift."""
        return min(math.hypot(1 / (2 * boxes.skin + 1), field / (1 + field)) * boxes.side / size, 1)

    cell, node = (size / boxes.side + 2 * boxes.skin - 1 for boxes in (plan.cells, plan.nodes))
    neighbours = min(9 * density * (size / plan.cells.side) ** 2, count)
    far_width = 17 * pair * density * cell * math.log(max(plan.cells.side / 4, 1))
    near_width = pair * density * node * (50 + 5 * node)
    width = min(far_width + near_width, 100) + 1e-12
    proposals = math.exp(width / 2) * (1.3 + 6 * min(field, 1))
    vetoes = 2 * math.expm1(width / 2)
    contacts = min(2 * density * (node + plan.radius + 1) ** 2, 1)
    grid = plan.cells.side**2 * min(0.5 + (plan.cells.side / 100) ** 2, 1.3)  # A large grid misses the cache.
    return (
        25 * proposals
        + vetoes * (220 + 8 * neighbours * near_width / (far_width + near_width + 1e-12))
        + moves(plan.cells) * (400 + 20 * neighbours + grid)
        + moves(plan.nodes) * (120 + 14 * neighbours)
        + 60 * contacts
    )


def _possible_cells(size: int, radius: int) -> list[Boxes]:
    narrowest = max(radius + 1, -(-size // MOST_CELLS))
    cells = [
        Boxes(size // width, skin)
        for width in sorted({max(width, narrowest) for width in _CELL_WIDTHS})
        for skin in range(min(width // 6, (width - radius - 1) // 2) + 1)
    ]
    return [boxes for boxes in cells if boxes.side > 3] or [Boxes(1, 0)]


def _reach(size: int, cells: Boxes) -> float:
    return size / 2 if cells.side <= 3 else 2 * (size / cells.side + cells.skin)
