"""What rules, kernels, schemes and metrics share: a name, parameters and a label."""

import abc
import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

from disloc.base.describe import arguments_text
from disloc.base.errors import PluginError


class Plugin(abc.ABC):
    """The base of the four interfaces. A `name` is not inherited: the default is the name of the class."""

    kind: ClassVar[str]
    name: ClassVar[str] = ""
    _given: dict[str, Any]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not vars(cls).get("name"):
            cls.name = cls.__name__

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        # Taken here, since __init__ may store its arguments under any name, or not at all.
        self = super().__new__(cls)
        vars(self)["_given"] = _named_arguments(cls, args, keywords) if args or keywords else {}
        return self

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            # A parameter that is assigned anew must show in the label. Copies share the old dictionary.
            if name in vars(self) and name in self.parameters:
                vars(self)["_given"] = {**self._given, name: value}
            super().__setattr__(name, value)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that the plugin was made with, defaults included.

        Examples
        --------
        >>> import disloc
        >>> class Linear(disloc.ForceKernel):
        ...     def __init__(self, slope=1.0):
        ...         self.slope = slope
        ...     def force(self, x):
        ...         return self.slope * x
        >>> Linear().parameters
        {'slope': 1.0}
        """
        defaults = declared_defaults(type(self))
        if hasattr(self, "__dataclass_fields__"):  # only the instance knows what a default factory gave
            defaults = {name: getattr(self, name, default) for name, default in defaults.items()}
        return defaults | self._given

    @property
    def label(self) -> str:
        """The name with the parameters, as tables and legends show it.

        Different parameters give different labels. A function or a long array appears as a short digest. A
        built-in shows only the parameters that differ from its defaults.

        Examples
        --------
        >>> import disloc
        >>> class Linear(disloc.ForceKernel):
        ...     def __init__(self, slope=1.0):
        ...         self.slope = slope
        ...     def force(self, x):
        ...         return self.slope * x
        >>> Linear(0.5).label
        'Linear(slope=0.5)'
        """
        shown = self.parameters
        if is_built_in(type(self)):  # Their defaults never change, so the bare name says it all.
            defaults = declared_defaults(type(self))
            shown = {name: value for name, value in shown.items() if value != defaults[name]}
        return f"{self.name}({arguments_text(shown)})" if shown else self.name

    def __repr__(self) -> str:
        return f"{type(self).__name__}({arguments_text(self.parameters)})"


def is_built_in(cls: type[Plugin]) -> bool:
    return cls.__module__.startswith("disloc.builtin.")


def constructor_signature(cls: type[Plugin]) -> inspect.Signature:
    return inspect.Signature() if cls.__init__ is object.__init__ else _without_self(cls.__init__)


def declared_defaults(cls: type[Plugin]) -> dict[str, Any]:
    """Each named parameter with its default, which is `inspect.Parameter.empty` if it has none."""
    declared = constructor_signature(cls).parameters.values()
    return {p.name: p.default for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


@functools.lru_cache(maxsize=256)
def _without_self(method: Callable[..., None]) -> inspect.Signature:
    _self, *parameters = inspect.signature(method).parameters.values()
    return inspect.Signature(parameters)


def _named_arguments(cls: type[Plugin], args: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    signature = constructor_signature(cls)
    try:
        given = signature.bind_partial(*args, **keywords).arguments
    except TypeError as error:
        raise TypeError(f"{cls.__name__}(): {error}") from None
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            given.update(sorted(given.pop(name, {}).items()))
    return given


def fault(plugin: Plugin, what: str) -> PluginError:
    """The error that says what a plugin did wrong."""
    return PluginError(f"The {plugin.kind} {plugin.label} {what}")


@contextlib.contextmanager
def blamed_on(plugin: Plugin) -> Iterator[None]:
    """Re-raises what a plugin's code raises as a PluginError that names it and keeps the traceback."""
    try:
        yield
    except Exception as error:
        raise fault(plugin, f"raised {type(error).__name__}: {error}") from error
