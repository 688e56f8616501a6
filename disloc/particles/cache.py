"""The one cache of what is slow to prepare for a run: tables, bounds, plans and samplers."""

import dataclasses
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

LIMIT = 2**29
"""In bytes. It has room for the tables of the plane's largest lattice, with a stress."""
_SMALLEST_ENTRY = 2**18  # Each entry counts as at least this many bytes, which also limits their number.

_Value = TypeVar("_Value")


class Cache:
    """Drops the entries that have gone unused for longest. Threads may share it."""

    def __init__(self, limit: int) -> None:
        self.limit, self.size = limit, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _Value], size: int = 0) -> _Value:
        """The value of this key, made if it is missing. `size` is the bytes that `_array_bytes` misses."""
        with self._lock:
            if entry := self._entries.get(key):
                self._entries.move_to_end(key)
                return cast(_Value, entry[0])
        value = make()
        size = max(size + _array_bytes(value), _SMALLEST_ENTRY)
        with self._lock:
            if size <= self.limit and key not in self._entries:
                self._entries[key] = value, size
                self.size += size
            while self.size > self.limit:
                _, (_, freed) = self._entries.popitem(last=False)
                self.size -= freed
        return value


_cache = Cache(LIMIT)


def kept(key: Hashable, make: Callable[[], _Value], size: int = 0) -> _Value:
    """`Cache.get` of this process's cache. The key must say all that the value depends on."""
    return _cache.get(key, make, size)


def _array_bytes(value: object) -> int:
    """The bytes of all arrays in nested tuples and dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if dataclasses.is_dataclass(value):
        value = tuple(vars(value).values())
    return sum(map(_array_bytes, value)) if isinstance(value, tuple) else 0
