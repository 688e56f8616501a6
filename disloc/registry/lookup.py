"""The plugins known to this process, and their look-up by name."""

from __future__ import annotations

import os
import re
import threading
import traceback
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

from disloc.base.checks import suggestion
from disloc.base.errors import DislocWarning, InputError, PluginError
from disloc.interfaces.plugin import Plugin
from disloc.registry import discovery as sources
from disloc.registry.discovery import Origin, Source
from disloc.registry.names import parse_spec
from disloc.registry.registration import (
    INTERFACES,
    Registration,
    class_registrations,
    hook_registrations,
    module_file,
    require_complete,
)

P = TypeVar("P", bound=Plugin)
Registered = TypeVar("Registered", bound=Plugin | type[Plugin])


class Registry:
    """Finds the built-in and installed plugins on first use."""

    def __init__(self) -> None:
        # By kind and name. More than one offer under a name is a clash.
        self._claims: dict[tuple[str, str], list[Registration]] = {}
        self._broken: list[Origin] = []
        self._discovered = False
        # While a source loads: its origin, and what it has passed to `register`.
        self._loading: tuple[Origin, list[Registration]] | None = None
        self._lock = threading.RLock()

    def registrations(self) -> list[Registration]:
        with self._lock:
            if not self._discovered:
                self._discovered = True
                self._load([*sources.built_in_sources(), *sources.installed_sources()])
            return [offer for rivals in self._claims.values() for offer in rivals]

    def register(self, plugin: object, name: str | None, replace: bool) -> None:
        with self._lock:
            self.registrations()
            if self._loading:
                origin, pending = self._loading
                pending.append(Registration.of(plugin, origin, name))
                return
            offer = Registration.of(plugin, _script_origin(plugin), name)
            if not replace and (rivals := self._rivals(offer)):
                raise PluginError(f"{_clash([*rivals, offer])} Choose another name, or pass replace=True.")
            self._claims[offer.cls.kind, offer.name] = [offer]

    def load_path(self, path: str | os.PathLike[str]) -> None:
        with self._lock:
            self.registrations()
            if not self._load(list(sources.path_sources(path))):
                _warn(f"{path} holds no plugin. Define a subclass of one of disloc's interfaces in it.")

    def find(self, kind: str, name: str) -> Registration:
        known = [offer for offer in self.registrations() if offer.cls.kind == kind]
        found = [offer for offer in known if offer.name == name] or [
            offer for offer in known if _plain(offer.name) == _plain(name)
        ]
        if len(found) > 1:
            raise PluginError(f"{_clash(found)} Rename or remove one of them.")
        if not found:
            names = sorted({offer.name for offer in known})
            broken = f" Failed to load: {', '.join(map(str, self._broken))}." if self._broken else ""
            listing = f"Known {kind}s: {', '.join(names)}.{broken}"
            raise InputError(f"Unknown {kind} {name!r}.{suggestion(name, names)} {listing}")
        return found[0]

    def _load(self, candidates: Iterable[Source]) -> bool:
        """Loads each source alone, whole or not at all. False if there was nothing in them."""
        problems: list[str] = []
        found = False
        for source in candidates:
            try:
                offers = self._offers_of(source)
            except (Exception, SystemExit) as error:
                self._broken.append(source.origin)
                problems.append(f"Skipped the plugin {source.origin}: {_cause(error)}")
                continue
            found = found or bool(offers)
            self._forget(source.origin)
            problems.extend(filter(None, map(self._claim, offers)))
        # Last, since a warning may be set to raise.
        for problem in problems:
            _warn(problem)
        return found or bool(problems)

    def _offers_of(self, source: Source) -> list[Registration]:
        pending: list[Registration] = []
        outer, self._loading = self._loading, (source.origin, pending)
        try:
            module = source.load()
            offers = [] if isinstance(module, type) else hook_registrations(module, source.origin)
        finally:
            self._loading = outer
        return [*pending, *offers] or class_registrations(module, source.origin)

    def _forget(self, origin: Origin) -> None:
        """A file that is loaded again may have lost or renamed classes."""
        if origin.how == "file":
            for rivals in self._claims.values():
                rivals[:] = [offer for offer in rivals if offer.origin.source != origin.source]

    def _rivals(self, offer: Registration) -> list[Registration]:
        claims = self._claims.get((offer.cls.kind, offer.name), [])
        return [other for other in claims if not offer.redefines(other)]

    def _claim(self, offer: Registration) -> str | None:
        """Enters an offer, and describes the clash if there is one."""
        rivals = self._rivals(offer)
        claims = [*rivals, offer]
        # Installing a package must not take a built-in away from scripts that know nothing of it.
        if offer.origin.how == "package" and any(other.origin == sources.BUILT_IN for other in rivals):
            return f"{_clash(claims)} The built-in keeps it."
        self._claims[offer.cls.kind, offer.name] = claims
        return f"{_clash(claims)} It cannot be used until one is renamed." if rivals else None


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).casefold()


def _clash(offers: list[Registration]) -> str:
    first = offers[0]
    return f"The {first.cls.kind} name {first.name!r} is claimed by {' and by '.join(map(str, offers))}."


def _cause(error: BaseException) -> str:
    if isinstance(error, PluginError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({os.path.basename(frames[0].filename)}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"


def _warn(message: str) -> None:
    warnings.warn(message, DislocWarning, stacklevel=2)


def _script_origin(plugin: Any) -> Origin:
    cls = plugin if isinstance(plugin, type) else type(plugin)
    return Origin("script", module_file(cls) or cls.__module__)


_registry = Registry()


def register(plugin: Registered, *, name: str | None = None, replace: bool = False) -> Registered:
    """Makes a rule, kernel, scheme or metric known by name, and returns it, so that it works as a decorator.

    A class that is defined again, as in a notebook, takes the place of its earlier self. Taking the name
    of any other plugin needs `replace=True`. An instance registers its class with its parameters as defaults.
    """
    _registry.register(plugin, name, replace)
    return plugin


def load_plugin_path(path: str | os.PathLike[str]) -> None:
    """Runs a Python file, a package, or each of those in a folder, and registers their plugins."""
    _registry.load_path(path)


def registrations() -> list[Registration]:
    """Every known plugin, by kind and then by name."""
    kinds = [interface.kind for interface in INTERFACES]
    return sorted(
        _registry.registrations(), key=lambda offer: (kinds.index(offer.cls.kind), offer.name.casefold())
    )


def origin_of(plugin: Plugin) -> Origin:
    """Where a plugin's class comes from, whether it is registered or not."""
    known = (offer.origin for offer in _registry.registrations() if offer.cls is type(plugin))
    return next(known, _script_origin(plugin))


def resolve(interface: type[P], spec: object) -> P:
    """An instance of `interface` from a name, "name:p=0.1,q=2", a label, a mapping, a class or an instance.

    >>> from disloc import CollisionRule
    >>> resolve(CollisionRule, {"name": "no-collision"})
    NoCollision()
    """
    kind = interface.kind
    if isinstance(spec, interface):
        return spec
    if isinstance(spec, type) and issubclass(spec, interface):
        require_complete(spec)
        return cast(P, Registration(spec.name, spec, _script_origin(spec)).build({}))
    if isinstance(spec, str):
        name, parameters = _read(kind, spec)
    elif isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
        name, parameters = _read(kind, spec["name"])
        parameters |= {key: value for key, value in spec.items() if key != "name"}
    else:
        raise InputError(
            f"A {kind} must be a name, a table with the key 'name', or a disloc.{interface.__name__}, "
            f"not {spec!r}."
        )
    return cast(P, _registry.find(kind, name).build(parameters))


def _read(kind: str, text: str) -> tuple[str, dict[str, Any]]:
    """A name may itself hold a colon or a bracket, so the known ones are tried first."""
    names = [offer.name for offer in _registry.registrations() if offer.cls.kind == kind]
    leading = [name for name in names if text == name or text.startswith((f"{name}:", f"{name}("))]
    return parse_spec(text, name=max(leading, key=len, default=""))
