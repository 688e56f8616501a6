"""What locked dislocations do to the mobile densities. The section Obstacles of docs/model.md says why."""

import math
from collections.abc import Callable

import numpy as np

from disloc.continuum.reactions import Reaction
from disloc.interfaces.flow import Locked, Pair
from disloc.interfaces.kernel import kernel_values
from disloc.physics import Physics
from disloc.state import Vector
from disloc.state.obstacles import Obstacles

# Of one dislocation. The density of a captured one has a thin tail, which may never reach the obstacle.
_NEUTRAL = 0.1
_SMOOTHING = 2  # in spacings. It leaves no ripple in the force of an even row of obstacles.


def contact_strength(physics: Physics) -> float:
    """On the ring, the limit of x f(x) at 0. It is 0 unless like signs meet an infinite barrier."""
    if physics.ndim == 2:  # There dislocations go round each other.
        return 0.0
    x = np.array([1e-5, 1e-4])
    near, far = x * kernel_values(physics.kernel, x)
    return float(near) if near > 0.9 * far > 0 else 0.0


def are_barriers(obstacles: Obstacles, contact: float, coupling: float | None) -> bool:
    """Whether dislocations cannot pass them. Two at a distance x have the Gibbs weight x^(±contact·γ)."""
    are_few = obstacles.sites <= max(math.sqrt(obstacles.n), 4)
    if coupling is None:
        return contact > 0 and are_few
    # Those on one site act as one stronger obstacle. Among many, that only shows a coarse lattice.
    return contact * coupling * (obstacles.stack if are_few else 1) > 1


class Pinning:
    """The force, the barriers and the reactions of the obstacles in one solution."""

    def __init__(self, start: Obstacles, reaction: Reaction, contact: float, coupling: float | None) -> None:
        self._reaction, cells = reaction, start.parts.shape[-1]
        self.has_barriers = are_barriers(start, contact, coupling)
        self._whole = cells / start.n
        """The density of one dislocation in a cell of the ring."""
        self._filter: Vector | None = None
        if self.has_barriers:
            # A bound pair is a point of infinite density, so a reaction at any finite rate removes it.
            one = np.full(cells, self._whole)
            self._pairs_vanish = self._lost(reaction.once, one, one, 0, 1 / cells) > 1e-12 * self._whole
        elif contact:
            # Warm dislocations pass the obstacles, and feel only their mean force. A cold density would stick
            # at each of them, so the force is smoothed.
            width = _SMOOTHING * min(start.spacing, 1 / start.n)
            self._filter = np.exp(-2 * (np.pi * width * np.arange(cells // 2 + 1)) ** 2)

    def locked(self, obstacles: Obstacles) -> Locked:
        """What a flow must know of these obstacles."""
        kappa, passable = obstacles.densities[0] - obstacles.densities[1], None
        if self._filter is not None:
            kappa = np.fft.irfft(np.fft.rfft(kappa) * self._filter, kappa.size)
        if self.has_barriers:
            passable = _excess(obstacles) <= _NEUTRAL * self._whole
        return Locked(obstacles, kappa, passable)

    def captured(self, mobile: Pair, locked: Locked) -> tuple[Pair, Locked]:
        """A barrier binds the opposite sign from the two cells beside it, until it is neutral."""
        if not self.has_barriers:
            return mobile, locked
        obstacles, free = locked.obstacles, list(mobile)
        parts = obstacles.parts
        for sign, excess in enumerate(_excess(obstacles)):
            opposite = free[1 - sign].clip(0)
            beside = opposite + np.roll(opposite, 1)
            if not excess @ beside:
                continue
            claims = _to_sides(_share(excess, beside))
            taken = opposite * claims / np.maximum(claims.sum(axis=0), 1)  # A cell may lie between two.
            free[1 - sign] = free[1 - sign] - np.minimum(taken.sum(axis=0), opposite)
            # The bound mass lies exactly where the obstacle does, or the two would be a dipole.
            neutralised = _share(taken[0] + np.roll(taken[1], 1), obstacles.on_edges[sign])
            change = obstacles.parts[sign] * _to_sides(neutralised)
            parts = parts.copy()
            parts[sign] -= change * self._pairs_vanish
            parts[1 - sign] += change * ~self._pairs_vanish
        return (free[0], free[1]), self._changed(locked, parts)

    def reacted(
        self, react: Callable[[Pair, float], Pair], mobile: Pair, locked: Locked, h: float
    ) -> tuple[Pair, Locked]:
        """Each locked sign reacts with the mobile opposite sign. Only one moves, so at half the rate."""
        if self._reaction.is_absent:
            return mobile, locked
        parts, free = locked.obstacles.parts, list(mobile)
        for sign, fixed in enumerate(locked.obstacles.densities):
            if np.vdot(fixed, free[1 - sign]):
                lost = self._lost(react, fixed, free[1 - sign], sign, h / 2)
                free[1 - sign] = free[1 - sign] - lost
                parts = parts.copy()
                parts[sign] *= 1 - _share(lost, fixed)
        return (free[0], free[1]), self._changed(locked, parts)

    def _lost(
        self, react: Callable[[Pair, float], Pair], fixed: Vector, mobile: Vector, sign: int, h: float
    ) -> Vector:
        """What the mobile density loses because of the fixed one. A source in the scheme does not count."""

        def left(partner: Vector) -> Vector:
            pair = partner.copy(), mobile.copy()
            return react(pair[::-1] if sign else pair, h)[1 - sign]

        alone = mobile if self._reaction.is_exact else left(np.zeros_like(fixed))
        return np.asarray(np.minimum(alone - left(fixed), np.minimum(fixed, mobile)).clip(0))

    def _changed(self, locked: Locked, parts: Vector) -> Locked:
        return locked if parts is locked.obstacles.parts else self.locked(locked.obstacles.with_parts(parts))

    def blended(self, start: Locked, weight: float, stage: Locked) -> Locked:
        """(1 − weight) · start + weight · stage, as the mobile densities are in a Runge–Kutta step."""
        if stage is start:
            return start
        before = start.obstacles.parts
        return self._changed(start, before + weight * (stage.obstacles.parts - before))


def _excess(obstacles: Obstacles) -> Vector:
    """By how much each sign outweighs the other at each edge."""
    return np.asarray((obstacles.on_edges - obstacles.on_edges[::-1]).clip(0))


def _to_sides(on_edges: Vector) -> Vector:
    """For each cell, the value at its left edge and at its right edge."""
    return np.array([on_edges, np.roll(on_edges, -1)])


def _share(part: Vector, whole: Vector) -> Vector:
    """Their ratio, but at most 1, and 0 where there is nothing."""
    return np.divide(np.minimum(part, whole), whole, out=np.zeros_like(whole), where=whole > 0)
