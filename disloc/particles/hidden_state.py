"""Detects whether a call of a rule draws random numbers of its own, or changes a counter.

Asking the rule again would miss a draw that rarely changes the answer, so the generators are watched instead.
"""

import ctypes
import gc
import os
import pickle
import random
import sys
from collections import deque
from collections.abc import Callable
from types import FrameType, FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from disloc.base.introspection import enclosed_values, global_values, members, names_in
from disloc.base.pickling import is_installed
from disloc.interfaces import CollisionRule

T = TypeVar("T")

# These limits keep the search quick for a rule that holds much data.
_MAX_OBJECTS = 2000
_MAX_CONTAINER_LENGTH = 500
_MAX_SEARCHES = 16

_MT19937_BYTES = 4 * (624 + 1)  # its 624 words, and its position in them
_LIBRARIES = {"disloc", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_GENERATORS = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence)


class Observed(NamedTuple, Generic[T]):
    answer: T
    drew: bool
    """Whether the call drew a random number."""
    may_vary: bool
    """Whether a second call may give another answer."""


class Watch:
    """Watches the global generators, and the generators and counters that the code of `owner` can reach."""

    def __init__(self, owner: object) -> None:
        self._owner, self._searches = owner, 0
        # NumPy makes normal numbers in pairs. Using the spare one leaves the bit generator unchanged, so if
        # there is a spare, the whole RandomState is watched, which is slower.
        shared: Any = np.random.mtrand._rand
        self._numpy_global = shared if shared.get_state(legacy=False)["has_gauss"] else shared._bit_generator
        self._search()

    def observe(self, call: Callable[[], T]) -> Observed[T]:
        numbers, lengths, states_before = self._numbers, self._lengths, self._states()
        answer, modules_called = self._profiled(call)
        if self._searches < _MAX_SEARCHES:  # The call may have made a generator.
            self._search()
        states = self._states()
        # If the states still change after the call, it is another thread that draws.
        drew = "random" in modules_called or (states != states_before and states == self._states())
        # A changed number or a shorter list may be a counter. A list that only grows is taken for a log.
        counted = any(self._numbers.get(key, old)[: len(old)] != old for key, old in numbers.items())
        counted |= any(self._lengths.get(key, old) < old for key, old in lengths.items())
        return Observed(answer, drew, drew or counted or self._has_iterator or "time" in modules_called)

    def _profiled(self, call: Callable[[], T]) -> tuple[T, set[object]]:
        """The answer, and the modules whose compiled functions it called. System entropy counts as random."""
        modules: set[object] = set()
        if sys.getprofile() is not None:  # A running profiler could not be restored afterwards.
            return call(), modules

        def on_event(frame: FrameType, event: str, function: Any) -> None:
            if event == "call" and frame.f_globals is vars(random):
                modules.add("random")
            elif event == "c_call":
                if function is os.urandom or isinstance(function.__self__, random.Random):
                    modules.add("random")
                elif id(frame.f_globals) in self._user_namespaces:  # A logger may read the clock freely.
                    modules.add(function.__module__)

        sys.setprofile(on_event)
        try:
            return call(), modules
        finally:
            sys.setprofile(None)

    def _search(self) -> None:
        """Finds what the owner can reach, nearest first, and notes the numbers that each object holds."""
        self._searches += 1
        self._numbers: dict[int, list[object]] = {}
        reached, seen = [self._owner], {id(self._owner)}
        for item in reached:
            numbers = self._numbers[id(item)] = []
            for part in _parts(item):
                if isinstance(part, int | float):
                    numbers.append(part)
                elif id(part) not in seen and len(reached) < _MAX_OBJECTS and not isinstance(part, str):
                    seen.add(id(part))
                    reached.append(part)
        self._reached = reached  # keeps each object alive, so its id stays unique
        self._lengths = {id(item): len(item) for item in reached if isinstance(item, list | deque)}
        self._user_namespaces = {
            id(item.__globals__) for item in reached if type(item) is FunctionType and _is_user_function(item)
        }
        self._generators = [item for item in reached if issubclass(type(item), _GENERATORS)]
        self._has_iterator = any(  # An open file is an iterator too, but is taken for a log.
            hasattr(type(item), "__next__") and not hasattr(item, "write") for item in reached
        )

    def _states(self) -> list[object]:
        states: list[object] = [_state(generator) for generator in (self._numpy_global, *self._generators)]
        # Under the user's own profiler, `_profiled` cannot see calls of `random`.
        profiler = sys.getprofile()
        if profiler is not None and getattr(profiler, "__module__", "") != __name__:
            states.append(random.getstate())
        return states


def _state(generator: Any) -> bytes:
    if type(generator) is np.random.MT19937:  # Reading its `state` would take longer than a small run.
        return ctypes.string_at(generator.ctypes.state_address, _MT19937_BYTES)
    return pickle.dumps(generator.state if hasattr(generator, "state") else generator.get_state(legacy=False))


def _parts(item: object) -> list[object]:
    """The objects that `item` refers to. Unlike a fingerprint, this copies nothing and looks into caches."""
    if isinstance(item, ModuleType):
        return [] if is_installed(item) else list(members(item).values())
    if isinstance(item, FunctionType):
        if not _is_user_function(item):
            return [getattr(item, "__wrapped__", None)]
        imported = map(sys.modules.get, names_in(item.__code__).imports)
        defaults = item.__defaults__, item.__kwdefaults__
        return [*global_values(item).values(), *imported, *defaults, *enclosed_values(item), vars(item)]
    if isinstance(item, type):
        is_user_class = issubclass(item, CollisionRule) or not _is_library(item.__module__)
        attributes = dict(vars(item)) if is_user_class else {}
        return [*item.__bases__, *(value for name, value in attributes.items() if name != "_abc_impl")]
    if isinstance(item, list | tuple | dict | set) and len(item) > _MAX_CONTAINER_LENGTH:
        return []
    return gc.get_referents(item)


def _is_user_function(function: FunctionType) -> bool:
    return not _is_library(function.__globals__.get("__name__"))


def _is_library(module_name: object) -> bool:
    return str(module_name).partition(".")[0] in _LIBRARIES
