"""The plugins that a module provides: through its hooks, or else as the classes that it defines."""

import functools
import inspect

import pluggy

from disloc.base.errors import PluginError
from disloc.registry import hooks
from disloc.registry.discovery import Origin
from disloc.registry.registration import HOOKS, INTERFACES, Registration

_manager = pluggy.PluginManager(hooks.PROJECT)
_manager.add_hookspecs(hooks)


def hook_registrations(module: object, origin: Origin) -> list[Registration]:
    """What a module's hooks register. The manager forgets it afterwards, so a broken one harms no other."""
    entries: list[Registration] = []

    def register(interface: type, plugin: object, *, name: str | None = None, replace: bool = False) -> None:
        entries.append(Registration(plugin, origin, name, (interface,), replace))

    others = _manager.get_plugins()  # not empty if a hook is itself loading a plugin file
    try:
        _manager.register(module, name=str(origin))
        _manager.check_pending()
        for hook, interface in HOOKS.items():
            caller = _manager.subset_hook_caller(hook, remove_plugins=others)
            if hasattr(module, hook) and not caller.get_hookimpls():
                raise PluginError(f"{hook} lacks the decorator @disloc.hookimpl.")
            caller(register=functools.partial(register, interface))
    finally:
        _manager.unregister(name=str(origin))
    return entries


def class_registrations(module: object, origin: Origin) -> list[Registration]:
    """The public plugin classes that a module defines, except abstract base classes."""
    if isinstance(module, type):  # An entry point may name a class.
        return [Registration(module, origin)]
    home = f"{getattr(module, '__name__', '')}."
    return [
        Registration(cls, origin)
        for name, cls in vars(module).items()
        if isinstance(cls, type) and issubclass(cls, INTERFACES)
        if f"{cls.__module__}.".startswith(home) and not name.startswith("_")
        if not (inspect.isabstract(cls) and cls.__subclasses__())
    ]
