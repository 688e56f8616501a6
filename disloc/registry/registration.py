"""What a module offers through its hooks, and how an instance is made from such an offer."""

from __future__ import annotations

import functools
import inspect
import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pluggy

from disloc.base.checks import suggestion
from disloc.base.errors import InputError, PluginError
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.plugin import Plugin, constructor_signature
from disloc.registry import hooks as hookspecs
from disloc.registry.discovery import Origin

INTERFACES: tuple[type[Plugin], ...] = (CollisionRule, ForceKernel, PDEScheme, Metric)
HOOKS = {f"disloc_register_{interface.kind}s": interface for interface in INTERFACES}


@dataclass(frozen=True)
class Registration:
    """A plugin class under a name."""

    name: str
    cls: type[Plugin]
    origin: Origin
    preset: Mapping[str, Any] = field(default_factory=dict)
    """The parameters of the instance, if one was registered in place of a class."""

    @classmethod
    def of(
        cls,
        plugin: object,
        origin: Origin,
        name: str | None = None,
        interfaces: tuple[type[Plugin], ...] = INTERFACES,
    ) -> Registration:
        plugin_class: Any = plugin if isinstance(plugin, type) else type(plugin)
        if not issubclass(plugin_class, interfaces):
            wanted = " or ".join(f"disloc.{interface.__name__}" for interface in interfaces)
            raise PluginError(f"Cannot register {plugin!r}: it must be a subclass of {wanted}.")
        require_complete(plugin_class)
        name = getattr(plugin, "name", None) if name is None else name
        if not isinstance(name, str) or not name.strip():
            raise PluginError(f"{plugin_class.__name__} cannot be called {name!r}. A name is some text.")
        return cls(name, plugin_class, origin, plugin.parameters if isinstance(plugin, Plugin) else {})

    @property
    def defaults(self) -> dict[str, Any]:
        """Each parameter with its default, which is `inspect.Parameter.empty` if it has none."""
        declared = constructor_signature(self.cls).parameters.values()
        named = {p.name: p.default for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        return {**named, **self.preset}

    @property
    def summary(self) -> str:
        """The first paragraph of the class's own docstring."""
        return " ".join(inspect.cleandoc(self.cls.__doc__ or "").partition("\n\n")[0].split())

    def redefines(self, other: Registration) -> bool:
        """Whether this is the other class again: defined anew, or in a working copy of its package."""
        if (self.origin.how, other.origin.how) == ("file", "package"):
            same_package = Path(self.origin.source).stem == other.cls.__module__.partition(".")[0]
            return same_package and self.cls.__qualname__ == other.cls.__qualname__
        return _definition(self.cls) == _definition(other.cls)

    def __str__(self) -> str:
        return f"{self.cls.__name__} ({self.origin})"

    def build(self, parameters: Mapping[str, Any]) -> Plugin:
        title = f"The {self.cls.kind} {self.name}"
        arguments = {**self.preset, **parameters}
        self._check(title, arguments)
        try:
            plugin = self.cls(**arguments)
        except ValueError as error:
            raise InputError(f"{title} refused its parameters: {error}") from error
        except Exception as error:
            raise PluginError(f"{title} raised {type(error).__name__}: {error}") from error
        if self.name != self.cls.name:
            vars(plugin)["name"] = self.name
        return plugin

    def _check(self, title: str, arguments: Mapping[str, Any]) -> None:
        defaults = self.defaults
        declared = constructor_signature(self.cls).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
        for key, value in arguments.items():
            if key not in defaults and not takes_any:
                known = f"It takes: {', '.join(defaults)}." if defaults else "It takes none."
                raise InputError(f"{title} has no parameter {key!r}.{suggestion(key, defaults)} {known}")
            if key in declared and _lacks_number(declared[key], value):
                raise InputError(f"{title} needs a number for {key}, not {value!r}.")
        for key, default in defaults.items():
            if default is inspect.Parameter.empty and key not in arguments:
                raise InputError(f"{title} needs the parameter {key}. Write {self.name}:{key}=VALUE.")


def _lacks_number(parameter: inspect.Parameter, value: object) -> bool:
    wants_number = parameter.annotation in (int, float, "int", "float")
    return wants_number and not isinstance(value, numbers.Number) and value is not parameter.default


def _definition(cls: type[Plugin]) -> tuple[str, str]:
    return module_file(cls) or cls.__module__, cls.__qualname__


def module_file(cls: type[Plugin]) -> str | None:
    return getattr(sys.modules.get(cls.__module__), "__file__", None)


def require_complete(cls: type[Plugin]) -> None:
    if inspect.isabstract(cls):
        missing = " and ".join(f"{method}()" for method in sorted(cls.__abstractmethods__))
        raise PluginError(f"The {cls.kind} {cls.__name__} is incomplete: it must define {missing}.")


def hook_registrations(module: object, origin: Origin) -> list[Registration]:
    """Calls the hooks of one module. Each has a manager to itself, so that none can break another."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(module, name=str(origin))
    manager.check_pending()
    offers: list[Registration] = []

    def register(interface: type[Plugin], plugin: object, *, name: str | None = None) -> None:
        offers.append(Registration.of(plugin, origin, name, (interface,)))

    for hook, interface in HOOKS.items():
        caller = getattr(manager.hook, hook)
        if hasattr(module, hook) and not caller.get_hookimpls():
            raise PluginError(f"{hook} lacks the decorator @disloc.hookimpl.")
        caller(register=functools.partial(register, interface))
    return offers


def class_registrations(module: object, origin: Origin) -> list[Registration]:
    """The public plugin classes that a module defines, but for the abstract bases of others."""
    if isinstance(module, type):  # An entry point may name a class.
        return [Registration.of(module, origin)]
    home = f"{getattr(module, '__name__', '')}."
    classes = [
        value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, INTERFACES)
        if f"{value.__module__}.".startswith(home) and not name.startswith("_")
    ]
    return [
        Registration.of(cls, origin)
        for cls in classes
        if not (inspect.isabstract(cls) and cls.__subclasses__())
    ]
