"""Chooses the engine and the levels of its bounds. These choices change the speed, never the law.

A level of spacing δ is updated once in δ² hops, and leaves a share of the hops undecided that grows as δ. The
best δ is thus a cube root; the factors in front of the roots are fitted to timings with the tan kernel.
"""

from typing import NamedTuple

_MAX_LAYERS = 6  # MAX_LEVELS in _core/bounds.pxi
_NEAR_REACH = 8
_STRONG = 0.45
"""From this pair term on, dipoles bind, and any skin on level 0 would hide fields that multiply the rates."""
_TOO_STRONG = 12.0
"""From this pair term on, two neighbours exceed the range of the thinning engine's bounds."""


class Layer(NamedTuple):
    """One level of bounds."""

    spacing: int
    """Sites between its anchors: a multiple of the spacing before it, and at least twice that."""
    reach: int
    """It holds the pairs up to this many slots apart. The last level holds all that are left."""


def faster_engine(strongest_pair: float, count: int) -> str:
    return "direct" if strongest_pair > _TOO_STRONG or count < _NEAR_REACH else "thinning"


def choose_layers(strongest_pair: float, count: int, lattice_size: int) -> tuple[Layer, ...]:
    gap = lattice_size / max(count, 1)
    softness = gap / max(2 * strongest_pair, 0.01)  # about 1/field at the mean gap
    strong = strongest_pair >= _STRONG
    spacing = 1 if strong or softness < 20 else int(0.78 * softness ** (1 / 3))
    layers = [Layer(spacing, _NEAR_REACH)]
    while len(layers) < _MAX_LAYERS and 4 * layers[-1].reach < count:
        inner = layers[-1]
        reach = inner.reach * (4 if strong and len(layers) > 1 else 6)
        factor = 0.47 if 4 * reach >= count else 0.35 if len(layers) == 1 else 0.42
        best = factor * (softness * gap * inner.reach) ** (1 / 3)
        spacing = inner.spacing * max(2, round(best / inner.spacing))
        layers.append(Layer(spacing, reach))
    return tuple(layers)
