"""Fails if a program written for the last release could break.

The public names, the hooks and the commands are written as a stub, with no trace of the modules that define
them, and griffe compares that with the stub of the last release. At a release, `make api-snapshot` renews it.
"""

import enum
import importlib
import inspect
import keyword
import pkgutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from inspect import Parameter
from pathlib import Path
from typing import Any

import click
import griffe
from public import MODULES, exports, members

import disloc
from disloc.cli import main

SNAPSHOT = Path(__file__).with_name("released-api.txt")
MADE_BY_DISLOC = ("Comparison", "Flow", "Path")  # their constructors are internal
PROTOCOLS = ("__getitem__", "__iter__", "__len__")
PLAIN = (bool, int, float, str, tuple, type(None))
# What griffe reports although no program can notice it, with the reason. Empty this at a release.
COMPATIBLE = {
    # Without the flag it is still 5120, unless --initial is a saved state, which has its own cells.
    "commands.solve(cells): Parameter default was changed: 5120 -> None",
    # These defaults now follow the dimension, and on the ring are what they were.
    *(
        f"{function}({name}): Parameter default was changed: {default!r} -> None"
        for name, default, functions in [
            ("kernel", "tan", "Model.__init__ Model.scaled solve compare commands.simulate commands.solve"),
            ("initial", "paper", "simulate solve compare commands.simulate commands.solve"),
            ("t", 0.04, "simulate solve compare"),
            ("t", ("0.04",), "commands.simulate commands.solve"),
            ("_t", ("0.04",), "commands.simulate commands.solve"),
            ("cells", 5120, "solve compare"),
            ("metrics", "wasserstein", "compare"),
            ("metric", "wasserstein", "distance"),
        ]
        for function in functions.split()
    ),
}


def function_stub(name: str, parameters: Iterable[Parameter]) -> str:
    bare = [Parameter(p.name, p.kind, default=literal(p.default)) for p in parameters]
    return f"def {name}{inspect.Signature(bare)}: ..."


def literal(default: object) -> object:
    if isinstance(default, list | tuple):
        return tuple(map(literal, default))
    return default if default is Parameter.empty or isinstance(default, PLAIN) else str(default)


def namespace_stub(header: str, entries: Iterable[str]) -> str:
    return f"class {header}:\n" + textwrap.indent("\n".join(entries) or "...", "    ")


def stub(name: str, value: Any) -> str:
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:] if issubclass(base, Exception | enum.Enum)]
        return namespace_stub(f"{name}({', '.join(bases)})" if bases else name, class_entries(value))
    if inspect.isfunction(value) or inspect.ismethod(value):
        return function_stub(name, inspect.signature(value).parameters.values())
    if isinstance(value, enum.Enum):
        value = value.value
    # griffe compares the defaults of parameters, but not the values of attributes.
    return f"def {name}(constant={value!r}): ..." if isinstance(value, PLAIN) else f"{name} = ..."


def class_entries(cls: type) -> Iterator[str]:
    arguments: dict[str, Parameter] = {}
    if inspect.isfunction(cls.__init__) and not issubclass(cls, enum.Enum):
        arguments = dict(inspect.signature(cls.__init__).parameters)
        if cls.__name__ not in MADE_BY_DISLOC:
            yield function_stub("__init__", arguments.values())
    if inspect.isabstract(cls):  # one more would break every subclass
        yield stub("__abstractmethods__", tuple(sorted(cls.__abstractmethods__)))
    for name, value in members(cls).items():
        yield stub(name, ... if name in arguments else value)
    yield from (stub(name, ...) for name in PROTOCOLS if name in dir(cls) and not issubclass(cls, enum.Enum))


def hooks() -> list[str]:
    names = [module.name for module in pkgutil.walk_packages(disloc.__path__, "disloc.")]
    modules = [importlib.import_module(name) for name in names if name != "disloc.__main__"]
    functions = {item for module in modules for item in inspect.getmembers(module, inspect.isfunction)}
    return sorted(stub(name, function) for name, function in functions if hasattr(function, "disloc_spec"))


def command_stub(name: str, command: click.Command) -> str:
    """`--max-time` becomes the keyword `max_time`, and `-h` becomes `_h`."""
    arguments, flags = [], []
    for parameter in command.get_params(click.Context(command, **main.context_settings)):
        default = Parameter.empty if parameter.required else parameter.to_info_dict()["default"]
        if isinstance(parameter, click.Argument):
            arguments.append(
                Parameter(f"argument{len(arguments)}", Parameter.POSITIONAL_ONLY, default=default)
            )
            continue
        for flag in sorted(parameter.opts + parameter.secondary_opts):
            word = flag.removeprefix("--").replace("-", "_")
            word += "_" * keyword.iskeyword(word)
            flags.append(Parameter(word, Parameter.KEYWORD_ONLY, default=default))
    return function_stub(name, arguments + flags)


def commands() -> Iterator[str]:
    context = click.Context(main)
    yield command_stub("disloc", main)
    for name in main.list_commands(context):
        yield command_stub(name, main.get_command(context, name))


def current_api() -> str:
    entries = [stub("Path", inspect.getmodule(disloc.Run).Path)]  # public through Run.paths alone
    for module in MODULES:
        stubs = [stub(name, value) for name, value in exports(module).items()]
        entries += stubs if module is disloc else [namespace_stub(module.__name__.split(".")[1], stubs)]
    entries += [namespace_stub("hooks", hooks()), namespace_stub("commands", commands())]
    return "\n".join(entries) + "\n"


def breakages(released: str, current: str) -> list[str]:
    old, new = (griffe.visit("disloc", SNAPSHOT, code) for code in (released, current))
    for module in old, new:
        griffe.ModulesCollection().set_member("disloc", module)  # where griffe looks for base classes
    found = griffe.find_breaking_changes(old, new)
    lines = [click.unstyle(breakage.explain()).split(": ", 1)[1] for breakage in found]
    return [line for line in lines if line not in COMPATIBLE]


if __name__ == "__main__":
    if sys.argv[1:] == ["--renew"]:
        header = f"# The public API of disloc {disloc.__version__}, as `make api-snapshot` wrote it.\n"
        SNAPSHOT.write_text(header + current_api(), encoding="utf-8")
    elif broken := breakages(SNAPSHOT.read_text(encoding="utf-8"), current_api()):
        sys.exit("\n".join(["These changes break programs written for the last release:", *broken]))
