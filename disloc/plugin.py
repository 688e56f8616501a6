"""What rules, kernels, schemes and metrics share: a name, parameters and a label."""

from __future__ import annotations

import abc
import contextlib
import inspect
from collections.abc import Iterator
from typing import Any, ClassVar

from disloc.errors import PluginError


class Plugin(abc.ABC):
    kind: ClassVar[str]
    name: ClassVar[str] = ""

    @property
    def parameters(self) -> dict[str, Any]:
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    @property
    def label(self) -> str:
        """The name with the parameters, as tables and legends show it."""
        name = self.name or type(self).__name__
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"{name}({arguments})" if arguments else name


@contextlib.contextmanager
def blamed_on(plugin: Plugin) -> Iterator[None]:
    """Re-raises what a plugin's code raises as a PluginError that names it and keeps the traceback."""
    try:
        yield
    except Exception as error:
        raise PluginError(f"The {plugin.kind} {plugin.label} raised {type(error).__name__}: {error}") from error
