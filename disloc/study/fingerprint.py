"""A digest of an object's code and data. It identifies a rule with `needs`, whose answers cannot be listed.

A function counts by its instructions and the values that it refers to, not by its comments or layout. An
installed library counts only by its name. What the code reads from a file as it runs is not seen, so an equal
fingerprint is not enough to reuse samples: see `storage.reuse`.

Result folders store fingerprints, so they must not change between releases.
"""

import abc
import bisect
import contextlib
import dis
import enum
import functools
import importlib
import re
import sys
from collections.abc import Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from disloc.base.defaults import RingDefault
from disloc.base.describe import Describer
from disloc.base.introspection import enclosed_values, global_values, members, names_in
from disloc.base.pickling import is_installed
from disloc.interfaces.plugin import Plugin
from disloc.storage.keys import key_of, single_use_key

_LAYOUT_INSTRUCTIONS = {"NOP", "EXTENDED_ARG", "NOT_TAKEN"}


def fingerprint(value: object) -> str:
    return _Contents(value).digest


def interchangeable(first: Plugin, second: Plugin) -> bool:
    """Whether two instances run the very same code on equal data."""
    if first is second or type(first) is not type(second):
        return first is second
    one, other = _Contents(first), _Contents(second)
    return (one.digest, one.identities) == (other.digest, other.identities)


class _Contents(Describer):
    """A description that follows the user's own classes, functions and modules."""

    def __init__(self, root: object) -> None:
        super().__init__()
        self.identities: list[int] = []
        """The ids of modules, namespaces and unpicklable objects. Two may differ despite equal text."""
        # The plugin's own package is followed even if it is installed. The libraries that it calls are not.
        packages = {cls.__module__.partition(".")[0] for cls in type(root).__mro__}
        self._own_packages = packages - {"disloc", *sys.stdlib_module_names} | {"__main__"}
        self._known: dict[int, tuple[object, str]] = {}  # keeps each object alive, so its id stays unique
        try:
            self.digest = self(root)
        except Exception:  # It is nested too deeply, or raises when it is inspected.
            self.digest = single_use_key()

    def describe(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, str, RingDefault):
            return repr(value)
        if id(value) not in self._known:
            parts = self._parts(value)
            self._known[id(value)] = value, key_of(super().describe(value) if parts is None else self(parts))
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any] | None:
        """What stands for the value, or None if `Describer` already describes it well."""
        match value:
            case np.ndarray() if not value.dtype.hasobject:
                return [str(value.dtype), value.shape, key_of(value.tobytes())]
            case enum.Enum():
                return [str(value), value.value]
            case ModuleType():
                self.identities.append(id(value))
                return [value.__name__, members(value) if self._follows(value.__name__) else None]
            case type():
                # A plugin class that was made by calling type() gives abc as its module.
                if self._follows(value.__module__) or (value.__module__ == "abc" and value is not abc.ABC):
                    return [value.__name__, value.__bases__, members(value)]
                return [value.__qualname__]
            case CodeType():
                return [value.co_varnames[: value.co_argcount], *_instructions(value)]
            case FunctionType():
                return self._function(value)
            case BuiltinFunctionType():
                return [value.__name__, value.__self__]
            case property():
                return [value.fget]
            case functools.cached_property():
                return [value.func]
            case Plugin():
                slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
                return [type(value), value.parameters, vars(value) | {"_given": None}, slots]
        if isinstance(value, staticmethod | classmethod) or "__wrapped__" in getattr(value, "__dict__", ()):
            return [value.__wrapped__]  # What a cache or a compiler has stored does not change the answers.
        return None

    def describe_instance(self, value: Any) -> str:
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # It cannot be pickled, like a lock or an open file.
            self.identities.append(id(value))
            return self([type(value), getattr(value, "__dict__", None)])
        return self([type(value), *(list(part) if isinstance(part, Iterator) else part for part in recipe)])

    def _follows(self, module_name: str | None) -> bool:
        """Whether the code of this module counts, and not just its name."""
        module = sys.modules.get(module_name or "")
        if module is None or not is_installed(module):
            return True
        return module.__name__.partition(".")[0] in self._own_packages

    def _function(self, function: FunctionType) -> list[Any]:
        self.identities.append(id(function.__globals__))
        enclosed = enclosed_values(function)
        if not self._follows(function.__globals__.get("__name__")):  # not __module__, which decorators copy
            return [function.__qualname__, getattr(function, "__wrapped__", enclosed)]
        names, scope = names_in(function.__code__), global_values(function)
        for name in names.imports:
            with contextlib.suppress(Exception):  # The function will raise that error itself.
                scope[f"import {name}"] = importlib.import_module(name)
        # Of a module, only the members that the function names count. With getattr it could read any.
        for name, value in scope.items():
            if (
                isinstance(value, ModuleType)
                and self._follows(value.__name__)
                and "getattr" not in names.used
            ):
                scope[name] = {key: member for key, member in vars(value).items() if key in names.used}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, *defaults, enclosed, scope, vars(function)]


def _instructions(code: CodeType) -> Iterator[object]:
    """The bytecode, with jump targets counted in instructions. Byte offsets would change with line breaks."""
    bytecode: Any = dis.Bytecode(code)
    steps = [
        (step, *part)
        for step in bytecode
        if step.opname not in _LAYOUT_INSTRUCTIONS
        for part in _unfused(step)
    ]
    position = functools.partial(bisect.bisect_left, [step.offset for step, *_ in steps])
    for step, name, operand in steps:
        yield name, position(operand) if step.opcode in dis.hasjrel else operand
    for entry in bytecode.exception_entries:
        yield position(entry.start), position(entry.end), position(entry.target)


def _unfused(step: dis.Instruction) -> list[tuple[str, Any]]:
    """From Python 3.13 on, two accesses to locals become one instruction if they stand on one line."""
    names = re.findall("LOAD_FAST|STORE_FAST", step.opname)
    return (
        list(zip(names, step.argval, strict=True))
        if len(names) == 2
        else [(step.opname.removesuffix("_BORROW"), step.argval)]
    )
