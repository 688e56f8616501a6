"""The paper's two collision rules."""

from disloc.interfaces.rule import Collision, CollisionRule, Outcome
from disloc.registry.hooks import Register, hookimpl


class Annihilation(CollisionRule):
    """A dislocation that lands on one of opposite sign is removed with it."""

    name = "annihilation"

    def resolve(self, collision: Collision) -> Outcome:
        return Outcome.ANNIHILATE if collision.opposite else Outcome.PASS


class NoCollision(CollisionRule):
    """Any number of dislocations share a site, where they exert no force on each other."""

    name = "no-collision"

    def resolve(self, collision: Collision) -> Outcome:
        return Outcome.PASS


@hookimpl
def disloc_register_rules(register: Register) -> None:
    register(Annihilation)
    register(NoCollision)
