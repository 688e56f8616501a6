"""A plugin class under a name, and how an instance is made from it."""

import copy
import functools
import inspect
import numbers
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from disloc.base.checks import suggestion
from disloc.base.describe import Describer
from disloc.base.errors import InputError, PluginError
from disloc.interfaces import CollisionRule, ForceKernel, Metric, PDEScheme
from disloc.interfaces.plugin import Plugin, constructor_signature, declared_defaults
from disloc.registry.discovery import Origin, script_origin

INTERFACES: tuple[type[Plugin], ...] = (CollisionRule, ForceKernel, PDEScheme, Metric)
KINDS = {interface.kind: interface for interface in INTERFACES}
HOOKS = {f"disloc_register_{interface.kind}s": interface for interface in INTERFACES}


class Registration:
    """`plugin` is a class, or an instance. With `replace`, it takes its name from any other plugin."""

    def __init__(
        self,
        plugin: Any,
        origin: Origin,
        name: object = None,
        allowed: tuple[type[Plugin], ...] = INTERFACES,
        replace: bool = False,
    ) -> None:
        self.cls: type[Plugin] = plugin if isinstance(plugin, type) else type(plugin)
        if not issubclass(self.cls, allowed):
            wanted = " or ".join(f"disloc.{interface.__name__}" for interface in allowed)
            raise PluginError(f"Cannot register {plugin!r}: it must be a subclass of {wanted}.")
        require_complete(self.cls)
        name = plugin.name if name is None else name
        if not isinstance(name, str) or not name.strip():
            raise PluginError(
                f"{self.cls.__name__} cannot be called {name!r}. A name must be a non-empty string."
            )
        self.name, self.origin, self.replace = name, origin, replace
        self.replaced: list[Registration] = []
        """The plugins that had the name before. They get it back if this one's file drops the name."""
        self._instance = plugin if isinstance(plugin, Plugin) else None

    def make(self, arguments: Mapping[str, Any]) -> Any:
        """A new plugin. If an instance was registered, the new one has the attributes that were set on it."""
        if self._instance is None:
            return build(self.cls, self.name, arguments)
        preset, describe = self._instance.parameters, Describer()
        if all(
            key in preset and describe(value) == describe(preset[key]) for key, value in arguments.items()
        ):
            plugin = copy.copy(self._instance)
            vars(plugin)["name"] = self.name
            return plugin
        # What was set on the instance shows as a difference from a fresh one with the same parameters.
        fresh = build(self.cls, self.name, preset)
        plugin = build(self.cls, self.name, preset | dict(arguments))
        for key in _differing(fresh, self._instance):
            if isinstance(getattr(self.cls, key, None), functools.cached_property):
                continue
            if key.startswith("_") or key in _differing(fresh, plugin):
                raise InputError(
                    f"The {self.cls.kind} {self.name} is an instance whose {key} was changed, and that may "
                    "depend on its parameters. Register another instance with the parameters that you want."
                )
            vars(plugin)[key] = vars(self._instance)[key]
        return plugin

    @property
    def defaults(self) -> dict[str, Any]:
        """Each parameter with its default, which is `inspect.Parameter.empty` if it has none."""
        return declared_defaults(self.cls) | ({} if self._instance is None else self._instance.parameters)

    @property
    def summary(self) -> str:
        """The first paragraph of the class's own docstring."""
        return " ".join(inspect.cleandoc(self.cls.__doc__ or "").partition("\n\n")[0].split())

    def redefines(self, other: "Registration") -> bool:
        """Whether this is the other class again: defined once more, or in a local copy of its package."""
        if self.cls.__qualname__ != other.cls.__qualname__:
            return False
        if (self.origin.how, other.origin.how) == ("file", "package"):
            return Path(self.origin.source).stem == other.cls.__module__.partition(".")[0]
        return script_origin(self.cls) == script_origin(other.cls)

    def __str__(self) -> str:
        return f"{self.cls.__name__} ({self.origin})"


def _differing(fresh: Plugin, other: Plugin) -> list[str]:
    """The attributes of `other` that `fresh` lacks, or has with another value."""
    describe, own = Describer(), vars(fresh)
    return [
        key
        for key, value in vars(other).items()
        if key not in ("_given", "name") and (key not in own or describe(own[key]) != describe(value))
    ]


def require_complete(cls: type[Plugin]) -> None:
    if inspect.isabstract(cls):
        missing = " and ".join(f"{method}()" for method in sorted(cls.__abstractmethods__))
        raise PluginError(f"The {cls.kind} {cls.__name__} is incomplete: it must define {missing}.")


def build(cls: type[Plugin], name: str, arguments: Mapping[str, Any]) -> Any:
    """An instance called `name`. A wrong argument is the user's fault, any other error the plugin's."""
    title, defaults = f"The {cls.kind} {name}", declared_defaults(cls)
    declared = constructor_signature(cls).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
    for key, value in arguments.items():
        if key not in defaults and not takes_any:
            known = f"It takes: {', '.join(defaults)}." if defaults else "It takes none."
            raise InputError(f"{title} has no parameter {key!r}.{suggestion(key, defaults)} {known}")
        wants_number = key in declared and declared[key].annotation in (int, float, "int", "float")
        if wants_number and not isinstance(value, numbers.Number) and value is not declared[key].default:
            raise InputError(f"{title} needs a number for {key}, not {value!r}.")
    for key, default in defaults.items():
        if default is inspect.Parameter.empty and key not in arguments:
            spelling = shlex.quote(f"{name}:{key}=VALUE")
            raise InputError(f"{title} needs the parameter {key}. Write {spelling}.")
    try:
        plugin = cls(**arguments)
    except ValueError as error:
        raise InputError(f"{title} refused its parameters: {error}") from error
    except Exception as error:
        raise PluginError(f"{title} raised {type(error).__name__}: {error}") from error
    if name != cls.name:
        vars(plugin)["name"] = name
    return plugin
