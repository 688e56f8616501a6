"""A digest of a plugin's code and data, for a rule with `needs`, whose behaviour cannot be listed.

It cannot see what the code fetches as it runs, so it only ever rules reuse out: see `reuse`. A function
stands for its instructions and the values that it names, without layout. A library stands for its name.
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
from disloc.base.describe import Describer, nested_code
from disloc.base.pickling import is_installed
from disloc.interfaces.plugin import Plugin
from disloc.storage.keys import key_of, single_use_key

_LAYOUT = {"NOP", "EXTENDED_ARG", "NOT_TAKEN"}


def fingerprint(value: object) -> str:
    return _Contents(value).digest


def interchangeable(first: Plugin, second: Plugin) -> bool:
    """Whether two instances run the very same code on equal data."""
    if first is second or type(first) is not type(second):
        return first is second
    one, other = _Contents(first), _Contents(second)
    return (one.digest, one.identities) == (other.digest, other.identities)


class _Contents(Describer):
    def __init__(self, root: object) -> None:
        super().__init__()
        self.identities: list[int] = []
        """Of the modules, namespaces and opaque objects met, for which equal text proves nothing."""
        # A plugin from an installed package is physics too, unlike the libraries that it calls.
        packages = {cls.__module__.partition(".")[0] for cls in type(root).__mro__}
        self._opened = packages - {"disloc", *sys.stdlib_module_names} | {"__main__"}
        self._known: dict[int, tuple[object, str]] = {}  # holds the objects, so that no id is reused
        try:
            self.digest = self(root)
        except Exception:  # nested too deeply, or an object that fails when it is looked at
            self.digest = single_use_key()

    def describe(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, str, RingDefault):
            return repr(value)
        if id(value) not in self._known:
            parts = self._parts(value)
            self._known[id(value)] = value, key_of(super().describe(value) if parts is None else self(parts))
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any] | None:
        match value:
            case np.ndarray() if not value.dtype.hasobject:
                return [str(value.dtype), value.shape, key_of(value.tobytes())]
            case enum.Enum():
                return [str(value), value.value]
            case ModuleType():
                self.identities.append(id(value))
                return [value.__name__, _members(value) if self._is_open(value.__name__) else None]
            case type():  # a plugin class that was made by calling type() claims to be from abc
                is_open = self._is_open(value.__module__) or (
                    value.__module__ == "abc" and value is not abc.ABC
                )
                return [value.__name__, value.__bases__, _members(value)] if is_open else [value.__qualname__]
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
            return [value.__wrapped__]  # caches and compilers, whose state is no physics
        return None

    def describe_instance(self, value: Any) -> str:
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # a lock, an open file
            self.identities.append(id(value))
            return self([type(value), getattr(value, "__dict__", None)])
        return self([type(value), *(list(part) if isinstance(part, Iterator) else part for part in recipe)])

    def _is_open(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        return module is None or not is_installed(module) or module.__name__.partition(".")[0] in self._opened

    def _function(self, function: FunctionType) -> list[Any]:
        namespace = function.__globals__
        self.identities.append(id(namespace))
        held = [cell.cell_contents for cell in function.__closure__ or () if cell != type(cell)()]
        if not self._is_open(namespace.get("__name__")):  # a decorator copies __module__
            return [function.__qualname__, getattr(function, "__wrapped__", held)]
        steps = [step for code in nested_code(function.__code__) for step in dis.get_instructions(code)]
        names = {step.argval for step in steps if step.opcode in dis.hasname}
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        scope = {name: namespace[name] for name in sorted(read) if name in namespace}
        for step in steps:
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):  # the function will meet that error itself
                    scope[f"import {step.argval}"] = importlib.import_module(step.argval)
        for name, module in scope.items():
            if isinstance(module, ModuleType) and self._is_open(module.__name__) and "getattr" not in names:
                scope[name] = {key: member for key, member in vars(module).items() if key in names}
        return [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            held,
            scope,
            vars(function),
        ]


def _members(owner: type | ModuleType) -> dict[str, object]:
    """Python adds members of its own, some of them only when a class is first pickled or inspected."""
    return {
        name: member
        for name, member in vars(owner).items()
        if not name.startswith(("_abc_", "__annotate"))
        if isinstance(member, FunctionType) or not re.fullmatch("__.*__", name)
    }


def _instructions(code: CodeType) -> Iterator[object]:
    """With targets counted in instructions, since layout shifts the byte offsets."""
    bytecode: Any = dis.Bytecode(code)
    steps = [(step, *part) for step in bytecode if step.opname not in _LAYOUT for part in _unfused(step)]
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
