"""The least that a plugin needs. Try: disloc simulate --plugin plugins/freeze.py --rule Freeze"""

import disloc


class Freeze(disloc.CollisionRule):
    """Opposite signs that meet stay where they are."""

    def resolve(self, collision: disloc.Collision) -> disloc.Outcome:
        return disloc.Outcome.LOCK if collision.opposite else disloc.Outcome.PASS
