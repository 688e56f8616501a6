"""What rules, kernels, schemes and metrics share: a name, parameters and a label."""

import abc
import contextlib
import functools
import inspect
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from disloc.base.defaults import value_in
from disloc.base.describe import arguments_text
from disloc.base.errors import InputError, PluginError
from disloc.state.geometry import WHERE


class Plugin(abc.ABC):
    """The base of the four interfaces. A `name` is not inherited: the default is the name of the class."""

    kind: ClassVar[str]
    name: ClassVar[str] = ""
    dimensions: Collection[int] | None = None
    _given: dict[str, Any]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not vars(cls).get("name"):
            cls.name = cls.__name__

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        # The arguments are recorded here, since __init__ may store them under any name, or not at all.
        self = super().__new__(cls)
        vars(self)["_given"] = _named_arguments(cls, args, keywords) if args or keywords else {}
        return self

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            # The label must show a parameter's new value. Copies share `_given`, so it is replaced.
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
        if hasattr(self, "__dataclass_fields__"):  # Only the instance knows what a default factory gave.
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
        return _label(self, 1)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({arguments_text(self.parameters)})"


def label_in(plugin: Plugin, ndim: int) -> str:
    """The label under the defaults of this dimension, unless the plugin defines its own `label`."""
    is_usual = inspect.getattr_static(plugin, "label") is vars(Plugin)["label"]
    return _label(plugin, ndim) if is_usual else plugin.label


def shown_parameters(plugin: Plugin, ndim: int) -> dict[str, Any]:
    shown = {name: value_in(value, ndim) for name, value in plugin.parameters.items()}
    if is_built_in(type(plugin)):  # Their defaults never change, so a label can leave them out.
        for name, default in declared_defaults(type(plugin)).items():
            if shown[name] == value_in(default, ndim):
                del shown[name]
    return shown


def _label(plugin: Plugin, ndim: int) -> str:
    shown = shown_parameters(plugin, ndim)
    return f"{plugin.name}({arguments_text(shown)})" if shown else plugin.name


def is_built_in(cls: type[Plugin]) -> bool:
    return cls.__module__.startswith("disloc.builtin.")


def is_as_shipped(plugin: Plugin) -> bool:
    """Whether it is a built-in, with nothing set on it but its parameters."""
    return is_built_in(type(plugin)) and vars(plugin).keys() <= {"_given", "name", *plugin.parameters}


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


def declared_dimensions(plugin: Plugin) -> set[int] | None:
    """The plugin's `dimensions`, or None if they are not valid. An older plugin may use that name freely."""
    given = plugin.dimensions
    if isinstance(given, tuple | list | set | frozenset) and all(
        isinstance(d, int | np.integer) for d in given
    ):
        return set(given) if given and set(given) <= WHERE.keys() else None
    return None


def require_dimension(plugin: Plugin, ndim: int, other: str, obstacle: str | None = "") -> None:
    """Refuses a plugin that does not work in `ndim` dimensions. `other` names what has that dimension.

    A plugin that declares no `dimensions` works on the ring. It also works in the plane if `obstacle` is
    None. Otherwise `obstacle` is the reason why not, for the message, and may be empty.
    """
    declared = declared_dimensions(plugin)
    if ndim == 2 and declared is None and plugin.dimensions is not None:
        raise fault(plugin, f"has dimensions = {plugin.dimensions!r:.60}. It must be (1,), (2,) or (1, 2).")
    if ndim in (declared or ({1, 2} if obstacle is None else {1})):
        return
    sides = f"the {plugin.kind} {plugin.label} works {WHERE[3 - ndim]}, but {other} is {WHERE[ndim]}"
    fix = f"Choose another {plugin.kind}"
    if not declared:
        fix = f"{obstacle} {fix}, or write it for the plane and declare dimensions = (2,) or (1, 2)".lstrip()
    raise InputError(f"The dimensions differ: {sides}. {fix}.")


@contextlib.contextmanager
def blamed_on(plugin: Plugin) -> Iterator[None]:
    """Re-raises what a plugin's code raises as a PluginError that names it and keeps the traceback."""
    try:
        yield
    except Exception as error:
        raise fault(plugin, f"raised {type(error).__name__}: {error}") from error
