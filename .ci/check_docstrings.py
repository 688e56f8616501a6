"""Validates the docstring of everything public with numpydoc, and requires each attribute to be described."""

import enum
import functools
import inspect
import sys
from collections.abc import Iterator

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from public import MODULES, exports, members

OPTIONAL = {"ES01", "SA01", "GL01"}  # an extended summary, See Also, and a line break before the summary
OPTIONAL_FOR_PROPERTIES = OPTIONAL | {"EX01", "RT01"}  # Examples and Returns


def docstring_faults(path: str, optional: set[str] = OPTIONAL) -> list[str]:
    return [f"{path}: {code} {text}" for code, text in validate(path)["errors"] if code not in optional]


def class_faults(path: str, cls: type) -> Iterator[str]:
    entries = NumpyDocString(inspect.getdoc(cls) or "")["Attributes"]
    described = {name.strip() for entry in entries if entry.desc for name in entry.name.split(",")}
    public = members(cls)
    for name, member in public.items():
        if isinstance(member, property | functools.cached_property):
            yield from docstring_faults(f"{path}.{name}", OPTIONAL_FOR_PROPERTIES)
        elif inspect.isroutine(member):
            yield from docstring_faults(f"{path}.{name}")
        elif name not in described:
            yield f"{path}: the Attributes section does not describe {name}"
    for name in sorted(described - public.keys()):
        yield f"{path}: the Attributes section describes {name}, which the class does not have"


def faults() -> Iterator[str]:
    for module in MODULES:
        for name, value in exports(module).items():
            path = f"{module.__name__}.{name}"
            if isinstance(value, enum.EnumType):
                yield from docstring_faults(path, OPTIONAL | {"PR01"})  # the parameters are Enum's own
            elif inspect.isclass(value) or inspect.isroutine(value):
                yield from docstring_faults(path)
            if inspect.isclass(value):
                yield from class_faults(path, value)


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
