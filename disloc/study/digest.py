"""Digests of Python objects that are the same in every process: by content, never by address.

A user's function stands for its instructions, and for every global, default and closed-over value that it
names. Comments, docstrings, line numbers and file names are left out. Installed libraries, disloc among
them, stand for their names alone, so that an upgrade does not change a digest.
"""

from __future__ import annotations

import contextlib
import copyreg
import dis
import functools
import hashlib
import json
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from disloc.plugin import Plugin, constructor_signature, is_built_in

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis))
_GLOBAL_READS = {"LOAD_GLOBAL", "LOAD_NAME"}
_PICKLE_PROTOCOL = 4


def key_of(*parts: object) -> str:
    """A short key for plain data or bytes, fit for a file name."""
    digest = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        digest.update(len(content).to_bytes(8, "little") + content)
    return digest.hexdigest()[:20]


class Walk:
    """The digest of one object, and the modules of the user's code that it met on the way."""

    def __init__(self, root: object) -> None:
        self.user_modules: set[types.ModuleType] = set()
        # A plugin from an installed package is physics too, unlike the libraries that it calls.
        homes = [*type(root).__mro__, root]
        packages = {_package(getattr(home, "__module__", None)) for home in homes}
        self._opened = packages - {"disloc", "numpy", "scipy", *sys.stdlib_module_names} | {"__main__"}
        self._ancestors: list[int] = []
        self._known: dict[int, tuple[object, str]] = {}  # holds the objects, so that no id is reused
        self.digest = self._of(root)

    def _of(self, value: Any) -> str:
        if type(value) in _ATOMS:
            return hex(value) if type(value) is int else repr(value)
        if id(value) in self._ancestors:
            return f"cycle {len(self._ancestors) - self._ancestors.index(id(value))}"
        if id(value) not in self._known:
            self._ancestors.append(id(value))
            self._known[id(value)] = value, key_of(*self._parts(value))
            self._ancestors.pop()
        return self._known[id(value)][1]

    def _each(self, values: Iterable[object]) -> list[str]:
        return [self._of(value) for value in values]

    def _parts(self, value: Any) -> list[object]:
        if type(value) in (list, tuple):
            return ["sequence", self._each(value)]
        if isinstance(value, set | frozenset):
            return ["set", sorted(self._each(value))]
        if type(value) in (dict, types.MappingProxyType):
            return ["mapping", sorted(self._each(item) for item in value.items())]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return ["array", str(value.dtype), value.shape, value.tobytes()]
        if isinstance(value, types.ModuleType):
            return ["module", "" if self._is_open(value.__name__) else value.__name__]
        if isinstance(value, types.CodeType):
            return ["code", self._instructions(value)]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, types.MethodType):
            return ["method", self._each([value.__func__, value.__self__])]
        if isinstance(value, property):
            return ["property", self._of(value.fget)]
        if isinstance(value, functools.cached_property):
            return ["property", self._of(value.func)]
        if isinstance(value, np.vectorize):
            return ["wrapper", self._of(value.pyfunc)]
        if isinstance(value, staticmethod | classmethod) or "__wrapped__" in getattr(value, "__dict__", ()):
            return ["wrapper", self._of(value.__wrapped__)]  # caches and compilers, whose state is no physics
        if isinstance(value, Plugin):
            return self._plugin(value)
        return self._instance(value)

    def _is_open(self, module_name: str | None) -> bool:
        """Whether code from this module counts by its content rather than by its name."""
        module = sys.modules.get(module_name or "")
        if module is None:
            return True
        if not is_installed(module):
            self.user_modules.add(module)
            return True
        return _package(module_name) in self._opened

    def _plugin(self, plugin: Plugin) -> list[object]:
        if is_built_in(type(plugin)):
            declared = constructor_signature(type(plugin)).parameters
            given = {
                name: value for name, value in plugin.parameters.items() if value != declared[name].default
            }
            return ["built-in", plugin.kind, plugin.name, self._of(given)]
        slots = {name: getattr(plugin, name, None) for name in getattr(plugin, "__slots__", ())}
        attributes = {name: value for name, value in vars(plugin).items() if name != "_given"} | slots
        return ["plugin", self._each([type(plugin), plugin.parameters, attributes])]

    def _class(self, cls: type) -> list[object]:
        if not self._is_open(cls.__module__):
            return ["library", _package(cls.__module__), cls.__qualname__]
        members = {name: member for name, member in vars(cls).items() if _is_content(name, member)}
        return ["class", cls.__name__, self._each([cls.__bases__, members])]

    def _function(self, function: types.FunctionType) -> list[object]:
        # Not __module__: a decorator copies that from the function that it wraps.
        if not self._is_open(function.__globals__.get("__name__")):
            held = getattr(function, "__wrapped__", None) or _closure(function)  # may be the user's
            return ["library", _package(function.__module__), function.__qualname__, self._of(held)]
        codes = list(_nested(function.__code__))
        instructions = [item for code in codes for item in dis.get_instructions(code)]
        read = sorted({item.argval for item in instructions if item.opname in _GLOBAL_READS})
        scope = {name: function.__globals__[name] for name in read if name in function.__globals__}
        scope |= _closure(function)
        scope |= _imports(instructions, function.__globals__.get("__package__"))
        names = sorted({name for code in codes for name in code.co_names})
        reached = dict(self._module_members(scope, names, set()))
        content = [function.__code__, function.__defaults__, function.__kwdefaults__, scope, reached]
        return ["function", self._each([*content, vars(function)])]

    def _module_members(
        self, scope: Mapping[str, object], names: list[str], seen: set[object]
    ) -> Iterator[tuple[str, object]]:
        """What code that uses `names` can reach as `helpers.name`, in the user's own modules."""
        for prefix, module in scope.items():
            if isinstance(module, types.ModuleType) and module not in seen and self._is_open(module.__name__):
                members = {f"{prefix}.{name}": vars(module)[name] for name in names if name in vars(module)}
                yield from members.items()
                yield from self._module_members(members, names, seen | {module})

    def _instructions(self, code: types.CodeType) -> list[object]:
        steps = [item for item in dis.get_instructions(code) if item.opname != "NOP"]
        # Jumps go by position, since blank lines and docstrings can shift the byte offsets.
        offsets = [item.offset for item in steps]

        def operand(item: dis.Instruction) -> object:
            if item.opcode in dis.hasconst:
                return self._of(code.co_consts[item.arg or 0])
            if item.opcode in dis.hasjrel:
                return int(np.searchsorted(offsets, item.argval))
            return repr(item.argval)

        return [code.co_varnames[: code.co_argcount], [(item.opname, operand(item)) for item in steps]]

    def _instance(self, value: Any) -> list[object]:
        """Any other object counts by what pickling would keep of it. Locks and open files keep nothing."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            recipe = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
        except Exception:
            recipe = getattr(value, "__dict__", None)
        if isinstance(recipe, tuple):
            recipe = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return ["object", self._each([type(value), recipe])]


def is_installed(module: types.ModuleType) -> bool:
    """Whether a module is part of Python, of disloc or of an installed package, and not the user's own."""
    if _package(module.__name__) == "disloc":
        return True
    if file := getattr(module, "__file__", None):
        return module.__name__ != "__main__" and str(file).startswith(_library_folders())
    return _package(module.__name__) in sys.stdlib_module_names


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], *site.getsitepackages()]
    folders += [folder for folder in sys.path if Path(folder).name in ("site-packages", "dist-packages")]
    return tuple(str(Path(folder, "_"))[:-1] for folder in folders)  # each with its closing separator


def _package(module_name: str | None) -> str:
    return (module_name or "").partition(".")[0]


def _is_content(name: str, member: object) -> bool:
    """Python adds members to classes, some of them only when a class is first pickled or inspected."""
    if name.startswith("__") and name.endswith("__"):
        return isinstance(member, types.FunctionType) and not name.startswith("__annotate")
    return name != "_abc_impl"


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _imports(instructions: list[dis.Instruction], package: str | None) -> dict[str, object]:
    """The modules that a function imports when it runs, imported now: it may not have run yet."""
    modules: dict[str, object] = {}
    steps = [item for item in instructions if item.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(Exception):  # the function will meet that error itself
                scope = {"__package__": package}
                modules[f"import {step.argval}"] = __import__(
                    step.argval, scope, {}, members.argval, level.argval
                )
    return modules


def _closure(function: types.FunctionType) -> dict[str, object]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return values
