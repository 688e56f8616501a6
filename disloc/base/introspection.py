"""The values that a user's function, class or module refers to.

Labels (`describe`), fingerprints (`study.fingerprint`) and the search for random generators
(`particles.hidden_state`) all look into code through these functions. Stored keys depend on what they
return, and on its order.
"""

import dis
import functools
import re
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

_SPECIAL_NAME = re.compile("__.*__")


class Names(NamedTuple):
    """The names that a function uses, with those of the functions and comprehensions inside it."""

    used: frozenset[str]
    """Every global variable, attribute and module."""
    globals: tuple[str, ...]
    imports: tuple[str, ...]


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> Names:
    steps = [step for step in _nested_instructions(code) if step.opcode in dis.hasname]
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imports = tuple(step.argval for step in steps if step.opname == "IMPORT_NAME")
    return Names(frozenset(step.argval for step in steps), tuple(sorted(read)), imports)


def _nested_instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_instructions(constant)


def global_values(function: FunctionType) -> dict[str, Any]:
    """The global variables that a function reads, by name."""
    namespace = function.__globals__
    return {name: namespace[name] for name in names_in(function.__code__).globals if name in namespace}


def enclosed_values(function: FunctionType) -> list[Any]:
    """The variables that a function takes from the functions around it, if they are assigned yet."""
    return [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]


def members(owner: type | ModuleType) -> dict[str, Any]:
    """What the author defined. Python adds other members, some only when a class is first pickled."""
    return {
        name: member
        for name, member in dict(vars(owner)).items()
        if not name.startswith(("_abc_", "__annotate"))
        if isinstance(member, FunctionType) or not _SPECIAL_NAME.fullmatch(name)
    }
