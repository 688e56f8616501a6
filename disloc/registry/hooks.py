"""The hooks through which every plugin comes in, the built-ins included.

Each receives `register`, and calls it once for each of its classes.
"""

from collections.abc import Callable
from typing import TypeAlias

import pluggy

PROJECT = "disloc"
"""The name of the pluggy project, and of the entry-point group."""

Register: TypeAlias = Callable[..., object]


class _HookimplMarker(pluggy.HookimplMarker):  # type: ignore[misc]  # only to give help() this text
    """Mark a function of a plugin file or package as the hook with its name.

    The hooks are ``disloc_register_rules``, ``disloc_register_kernels``, ``disloc_register_schemes`` and
    ``disloc_register_metrics``. Each receives ``register``, which takes a class or an instance of the hook's
    own kind, and optionally ``name=`` and ``replace=``, as in `register`.

    Parameters
    ----------
    function : callable
        The hook.
    hookwrapper, optionalhook, tryfirst, trylast, specname, wrapper : optional
        The options of ``pluggy.HookimplMarker``. No hook of disloc needs them.

    Returns
    -------
    callable
        The same function, marked.

    Examples
    --------
    >>> import disloc
    >>> class Freeze(disloc.CollisionRule):
    ...     def resolve(self, collision):
    ...         return disloc.Outcome.LOCK
    >>> @disloc.hookimpl
    ... def disloc_register_rules(register):
    ...     register(Freeze, name="freeze")
    """


hookimpl = _HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


@hookspec
def disloc_register_rules(register: Register) -> None:
    """Registers subclasses of CollisionRule."""


@hookspec
def disloc_register_kernels(register: Register) -> None:
    """Registers subclasses of ForceKernel."""


@hookspec
def disloc_register_schemes(register: Register) -> None:
    """Registers subclasses of PDEScheme."""


@hookspec
def disloc_register_metrics(register: Register) -> None:
    """Registers subclasses of Metric."""
