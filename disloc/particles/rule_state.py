"""The `state` of a rule, passed from a run to the run that continues it."""

from __future__ import annotations

import contextlib
import copy
import pickle
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from disloc.base import pickling
from disloc.base.errors import DislocWarning
from disloc.interfaces import CollisionRule
from disloc.state import Configuration


@dataclass(frozen=True)
class RuleState:
    """A copy of the state of the rule that made a configuration. It is empty if the rule has no state."""

    rule_class: str = ""
    state: Any = None

    @classmethod
    def of(cls, rule: CollisionRule, state: object) -> RuleState | None:
        """None if the state cannot be copied."""
        if "state" not in rule.needs:
            return cls()
        try:
            return cls(type(rule).__qualname__, copy.deepcopy(state))
        except Exception:
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling a run must always work. A state that cannot be pickled is left out.
        with contextlib.suppress(Exception):
            pickle.dumps(self.state)
            return RuleState, (self.rule_class, self.state)
        with contextlib.suppress(Exception):
            return _unpickled, (self.rule_class, pickling.dumps(self.state))
        return type(None), ()


def _unpickled(rule_class: str, pickled: bytes) -> RuleState:
    return RuleState(rule_class, pickling.loads(pickled))


def starting_state(rule: CollisionRule, start: Configuration, new_state: Callable[[], Any]) -> Any:
    if "state" not in rule.needs:
        return None
    if start._rule_state and start._rule_state.rule_class == type(rule).__qualname__:
        return copy.deepcopy(start._rule_state.state)
    return new_state()


def warn_if_rule_state_is_lost(rule: CollisionRule, start: Configuration) -> None:
    if "state" in rule.needs and not start._is_fresh and start._rule_state is None:
        warnings.warn(
            f"The rule {rule.label} continues from t = {start.time:g} with a new state, so it has forgotten "
            "the earlier collisions. Files and studies do not keep a rule's state. Continue from the "
            "configuration that `simulate` returned, or make one run with several times.",
            DislocWarning,
            stacklevel=3,
        )
