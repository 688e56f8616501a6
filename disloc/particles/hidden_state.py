"""Sees whether a call draws random numbers of its own, or changes a counter.

Asking a rule again would miss a draw that rarely changes the answer, so the generators are watched.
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

from disloc.base.describe import nested_code
from disloc.base.pickling import is_installed
from disloc.interfaces import CollisionRule

T = TypeVar("T")

_MOST_OBJECTS, _MOST_ITEMS, _MOST_SEARCHES = 2000, 500, 16
_MT19937_BYTES = 4 * (624 + 1)  # its words, and its position in them
_LIBRARIES = {"disloc", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_GENERATORS = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence)


class Observed(NamedTuple, Generic[T]):
    answer: T
    drew: bool
    may_vary: bool
    """Whether a second call may answer otherwise."""


class Watch:
    """Over the global generators, and over all that the code of `owner` can reach."""

    def __init__(self, owner: object) -> None:
        self._owner, self._searches = owner, 0
        # A normal number may be a spare from an earlier draw, which only the slow way of looking shows.
        shared: Any = np.random.mtrand._rand
        self._shared = shared if shared.get_state(legacy=False)["has_gauss"] else shared._bit_generator
        self._search()

    def observe(self, call: Callable[[], T]) -> Observed[T]:
        modules_called: set[object] = set()

        def on_event(frame: FrameType, event: str, function: Any) -> None:
            if event == "c_call":
                is_draw = function is os.urandom or isinstance(function.__self__, random.Random)
                if is_draw or id(frame.f_globals) in self._namespaces:  # a logger's clock is not the rule's
                    modules_called.add("random" if is_draw else function.__module__)
            elif event == "call" and frame.f_globals is vars(random):
                modules_called.add("random")

        numbers, lengths, states = self._numbers, self._lengths, self._states()
        can_profile = sys.getprofile() is None  # a running profiler cannot be put back
        if can_profile:
            sys.setprofile(on_event)
        try:
            answer = call()
        finally:
            if can_profile:
                sys.setprofile(None)
        if self._searches < _MOST_SEARCHES:  # the call may have made a generator
            self._search()
        # States that go on changing are being drawn from by another thread.
        drew = "random" in modules_called or states != self._states() == self._states()
        # A log that only grows is no counter.
        counted = any(self._numbers.get(key, old)[: len(old)] != old for key, old in numbers.items())
        counted |= any(self._lengths.get(key, old) < old for key, old in lengths.items())
        return Observed(answer, drew, drew or counted or self._has_iterator or "time" in modules_called)

    def _search(self) -> None:
        self._searches += 1
        self._numbers: dict[int, list[object]] = {}
        reached, seen = [self._owner], {id(self._owner)}
        for item in reached:
            numbers = self._numbers[id(item)] = []
            for part in _parts(item):
                if isinstance(part, int | float):
                    numbers.append(part)
                elif id(part) not in seen and len(reached) < _MOST_OBJECTS and not isinstance(part, str):
                    seen.add(id(part))
                    reached.append(part)
        self._reached = reached  # so that no id is reused
        self._lengths = {id(item): len(item) for item in reached if isinstance(item, list | deque)}
        self._namespaces = {
            id(item.__globals__) for item in reached if type(item) is FunctionType and _is_users(item)
        }
        self._generators = [self._shared, *(item for item in reached if issubclass(type(item), _GENERATORS))]
        self._has_iterator = any(
            hasattr(type(item), "__next__") and not hasattr(item, "write") for item in reached
        )

    def _states(self) -> list[object]:
        # Under a profiler of the user's, the calls of `random` are not seen.
        unseen = getattr(sys.getprofile(), "__module__", "") != __name__ and sys.getprofile()
        return [*map(_state, self._generators), unseen and random.getstate()]


def _state(generator: Any) -> bytes:
    if type(generator) is np.random.MT19937:  # its `state` takes longer than a small run's hops
        return ctypes.string_at(generator.ctypes.state_address, _MT19937_BYTES)
    return pickle.dumps(generator.state if hasattr(generator, "state") else generator.get_state(legacy=False))


def _parts(item: object) -> list[object]:
    if isinstance(item, ModuleType):
        members = {} if is_installed(item) else vars(item)
        return [value for name, value in members.items() if not name.startswith("__")]
    if isinstance(item, FunctionType):
        return _named_by(item) if _is_users(item) else [getattr(item, "__wrapped__", None)]
    if isinstance(item, type):
        is_users = issubclass(item, CollisionRule) or str(item.__module__).partition(".")[0] not in _LIBRARIES
        members = dict(vars(item)) if is_users else {}
        return [*item.__bases__, *(value for name, value in members.items() if name != "_abc_impl")]
    if isinstance(item, list | tuple | dict | set) and len(item) > _MOST_ITEMS:
        return []
    return gc.get_referents(item)


def _is_users(function: FunctionType) -> bool:
    return str(function.__globals__.get("__name__")).partition(".")[0] not in _LIBRARIES


def _named_by(function: FunctionType) -> list[object]:
    names = [name for code in nested_code(function.__code__) for name in code.co_names]
    named = [function.__globals__.get(name, sys.modules.get(name)) for name in names]
    return [
        *named,
        function.__defaults__,
        function.__kwdefaults__,
        *gc.get_referents(*function.__closure__ or ()),
    ]
