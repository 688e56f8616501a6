"""Rules, kernels and loads that the engine tests share."""

import dataclasses

import numpy as np

from disloc import CollisionRule, ForceKernel, Loading, Outcome


class Mixture(CollisionRule):
    """Meets an opposite sign with these probabilities, and its own sign alike but for annihilation."""

    def __init__(self, passes=0.0, blocks=0.0, annihilates=0.0, locks=0.0, radius=0):
        self.answer = dict(zip(Outcome, (passes, blocks, annihilates, locks), strict=True))
        self.radius = radius

    def resolve(self, collision):
        if collision.opposite:
            return self.answer
        passes = self.answer[Outcome.PASS] + self.answer[Outcome.ANNIHILATE]
        return {**self.answer, Outcome.PASS: passes, Outcome.ANNIHILATE: 0}


class Counting(CollisionRule):
    """Its answer depends on each field of the collision."""

    def resolve(self, collision):
        if collision.opposite > collision.locked and collision.same == 0:
            return {Outcome.LOCK: 0.3, Outcome.PASS: 0.7}
        if collision.locked and collision.sign > 0:
            return {Outcome.ANNIHILATE: 0.5, Outcome.PASS: 0.5}
        return Outcome.BLOCK if collision.same > 1 else Outcome.PASS


class Waves(ForceKernel):
    """Not monotone, and as rough as its wave number makes it."""

    def __init__(self, waves=3, height=20.0, core=0.0):
        self.waves, self.height, self.core = waves, height, core

    def force(self, x):
        return self.height * np.sin(2 * np.pi * self.waves * x) + self.core / x


class ScaledTan(ForceKernel):
    """The tan kernel with a deliberate error."""

    def __init__(self, factor):
        self.factor = factor

    def force(self, x):
        return self.factor * np.pi / np.tan(np.pi * x)


class Swirl(ForceKernel):
    """In the plane: no gradient, not periodic, and unlike along x and y."""

    dimensions = (2,)

    def __init__(self, waves=1, height=8.0, core=0.0):
        self.waves, self.height, self.core = waves, height, core

    def force(self, x):
        wavy = np.sin(2 * np.pi * self.waves * x @ [[1, 2], [-1, 1]]) + x[:, ::-1]
        return self.height * wavy + self.core * x / (x**2).sum(axis=1, keepdims=True)


class Scaled(ForceKernel):
    """A kernel of the plane with a deliberate error."""

    dimensions = (2,)

    def __init__(self, kernel, factor):
        self.kernel, self.factor = kernel, factor

    def force(self, x):
        return self.factor * self.kernel.force(x)


def loaded(model, t, times, fields, period=None, spring=0.0):
    """The model under a load. Its times are shares of t, and the rest are terms of the exponent of a rate.

    `spring` is what one hop takes from that exponent.
    """
    size = np.max(model.lattice_size)
    stress = 2 * size / model.beta
    stiffness = stress * spring * model.n * size
    loading = Loading(t * np.array(times), stress * np.array(fields), period and t * period, stiffness)
    return dataclasses.replace(model, loading=loading)
