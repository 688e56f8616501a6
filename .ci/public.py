"""The public objects and their members, for the checks of the API and of the docstrings."""

import ast
import inspect
import textwrap
from types import ModuleType
from typing import Any

import disloc
import disloc.plots
import disloc.testing

MODULES = (disloc, disloc.plots, disloc.testing)


def exports(module: ModuleType) -> dict[str, Any]:
    return {name: getattr(module, name) for name in sorted(module.__all__)}


def members(cls: type) -> dict[str, Any]:
    """The public ones that disloc defines. An attribute that only instances have is given as `...`."""
    names: set[str] = set()
    for base in cls.__mro__:
        if base.__module__.startswith("disloc."):
            names.update(vars(base), inspect.get_annotations(base), _assigned_to_self(base))
    return {name: getattr(cls, name, ...) for name in sorted(names) if not name.startswith("_")}


def _assigned_to_self(cls: type) -> list[str]:
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls))))
    targets = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [target.attr for target in targets if ast.unparse(target.value) == "self"]
