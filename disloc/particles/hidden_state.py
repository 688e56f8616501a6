"""Sees whether a call draws random numbers of its own, or changes a counter.

Asking a rule again would miss a draw that rarely changes the answer, so the generators are watched.
"""

from __future__ import annotations

import ctypes
import gc
import os
import pickle
import random
import sys
from collections.abc import Callable, Iterator, Sized
from types import FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from disloc.base.describe import nested_code
from disloc.base.pickling import is_installed
from disloc.interfaces import CollisionRule

T = TypeVar("T")

_MOST_OBJECTS = 2000
_MT19937_BYTES = 4 * (624 + 1)  # its words, and its position in them
_LIBRARIES = {"disloc", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}


class Observed(NamedTuple, Generic[T]):
    answer: T
    drew: bool
    may_vary: bool
    """Whether a second call may answer otherwise."""


class Watch:
    """Over the global generators, and over all that the code of `owner` can reach."""

    def __init__(self, owner: object) -> None:
        reached = list(_reachable(owner))
        self._generators = [item for item in reached if isinstance(item, np.random.BitGenerator)]
        self._generators += [item._bit_generator for item in reached if type(item) is np.random.RandomState]
        self._functions = [item for item in reached if type(item) is FunctionType and _is_users(item)]
        self._owner = owner
        self._has_iterator = any(
            isinstance(item, Iterator) and not hasattr(item, "write") for item in reached
        )

    def observe(self, call: Callable[[], T]) -> Observed[T]:
        entropy: list[object] = []

        def on_event(_frame: object, event: str, function: Any) -> None:
            if event == "c_call" and (function is os.urandom or isinstance(function.__self__, random.Random)):
                entropy.append(function)

        numbers, states = self._numbers(), self._states()
        can_profile = sys.getprofile() is None  # a running profiler cannot be put back
        if can_profile:
            sys.setprofile(on_event)
        try:
            answer = call()
        finally:
            if can_profile:
                sys.setprofile(None)
        # States that go on changing are being drawn from by another thread.
        drew = bool(entropy) or states != self._states() == self._states()
        return Observed(answer, drew, drew or self._has_iterator or numbers != self._numbers())

    def _states(self) -> list[object]:
        generators = *self._generators, np.random.mtrand.get_bit_generator()
        # Under a profiler of the user's, the calls of `random` are not seen.
        return [*map(_state, generators), sys.getprofile() and random.getstate()]

    def _numbers(self) -> list[object]:
        values = [*vars(self._owner).values(), *vars(type(self._owner)).values()]
        values += [value for function in self._functions for value in _named_by(function)]
        return [value for value in values if isinstance(value, int | float)]


def _state(generator: np.random.BitGenerator) -> bytes:
    if type(generator) is np.random.MT19937:  # its `state` takes longer than a small run's hops
        return ctypes.string_at(generator.ctypes.state_address, _MT19937_BYTES)
    return pickle.dumps(generator.state)


def _reachable(owner: object) -> Iterator[object]:
    queue, seen = [owner], {id(owner)}
    for item in queue:
        yield item
        for part in _parts(item):
            if (
                id(part) not in seen
                and len(queue) < _MOST_OBJECTS
                and not isinstance(part, int | float | str)
            ):
                seen.add(id(part))
                queue.append(part)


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
    if type(item) in (list, tuple, dict, set) and isinstance(item, Sized) and len(item) > _MOST_OBJECTS / 4:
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
