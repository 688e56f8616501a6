"""The plugins known to this process, and their look-up by name."""

import os
import threading
import traceback
import warnings
from collections.abc import Iterable, Mapping
from typing import TypeVar, cast

from disloc.base.checks import suggestion
from disloc.base.errors import DislocWarning, InputError, PluginError
from disloc.interfaces.plugin import Plugin
from disloc.registry.discovery import BUILT_IN, Origin, Source, installed_sources, path_sources, script_origin
from disloc.registry.loading import class_registrations, hook_registrations
from disloc.registry.names import normalized, parse_spec
from disloc.registry.registration import INTERFACES, Registration, build, require_complete

P = TypeVar("P", bound=Plugin)
Registered = TypeVar("Registered", bound=Plugin | type[Plugin])

_lock = threading.RLock()
# These built-ins came after version 0.1.0. A user's plugin may already have such a name, and then keeps it.
_LATER_BUILT_INS = {
    ("kernel", "screw"),
    ("kernel", "edge"),
    ("scheme", "recombination"),
    ("scheme", "relaxation"),
    ("metric", "two-species"),
}


class Registry:
    """Finds the built-in and installed plugins on first use."""

    def __init__(self) -> None:
        # By kind and name. More than one entry under a name is a clash.
        self.by_name: dict[tuple[str, str], list[Registration]] = {}
        self.broken: list[Origin] = []
        # While a source loads: its origin, and what it has passed to `register`.
        self.loading: tuple[Origin, list[Registration]] | None = None
        self._discovered = False

    def entries(self) -> list[Registration]:
        with _lock:
            if not self._discovered:
                self._discovered = True
                self.load(installed_sources())
            return [entry for entries in self.by_name.values() for entry in entries]

    def load(self, sources: Iterable[Source]) -> bool:
        """Loads each source. One that fails registers nothing. Returns False if all of them were empty."""
        problems: list[str] = []
        found = False
        for origin, run in list(sources):
            entries: list[Registration] = []
            outer, self.loading = self.loading, (origin, entries)
            try:
                module = run()
                entries += [] if isinstance(module, type) else hook_registrations(module, origin)
                entries = entries or class_registrations(module, origin)
            except (Exception, SystemExit) as error:
                self.broken.append(origin)
                problems.append(f"Skipped the plugin {origin}: {_cause(error)}")
                continue
            finally:
                self.loading = outer
            found = found or bool(entries)
            if origin.how == "file":  # A file that is loaded again may have lost or renamed classes.
                for earlier in self.by_name.values():
                    earlier[:] = _without_source(earlier, origin.source)
            problems.extend(filter(None, map(self._add, entries)))
        for problem in problems:  # Warn last, since the user may have turned warnings into errors.
            warnings.warn(problem, DislocWarning, stacklevel=1)
        return found or bool(problems)

    def clashes(self, entry: Registration) -> list[Registration]:
        namesakes = self.by_name.get((entry.cls.kind, entry.name), [])
        return [other for other in namesakes if not (entry.redefines(other) or _gives_way(other))]

    def _add(self, entry: Registration) -> str | None:
        """Adds the entry. Returns the text of a warning if its name was taken."""
        others = self.clashes(entry)
        # Installing a package must not take a built-in away from scripts that know nothing of it.
        if entry.origin.how == "package" and any(other.origin == BUILT_IN for other in others):
            return f"{_clash(*others, entry)} The built-in keeps it."
        if entry.replace:
            entry.replaced = self.by_name.get((entry.cls.kind, entry.name), [])
            self.by_name[entry.cls.kind, entry.name] = [entry]
            return None
        displaced = list(filter(_gives_way, self.by_name.get((entry.cls.kind, entry.name), [])))
        self.by_name[entry.cls.kind, entry.name] = [*others, entry]
        if displaced:
            return f"{_clash(*displaced, entry)} The built-in gives way. To use both, rename yours."
        return f"{_clash(*others, entry)} It cannot be used until one is renamed." if others else None


_registry = Registry()


def register(plugin: Registered, *, name: str | None = None, replace: bool = False) -> Registered:
    """Make a rule, kernel, scheme or metric known by name.

    Study files and commands need a name; in Python an instance works without one. A class that is defined
    and registered again, as in a notebook, takes the place of its earlier self.

    Parameters
    ----------
    plugin : type or instance
        A subclass of `CollisionRule`, `ForceKernel`, `PDEScheme` or `Metric`. The name of an instance gives
        a copy of it, with all its attributes. Its parameters become the defaults.
    name : str, optional
        The name, in place of the plugin's own ``name``.
    replace : bool, default False
        Whether it may take the name of another plugin of its kind. An installed package never takes the name
        of a built-in.

    Returns
    -------
    type or instance
        ``plugin`` itself, so that this works as a decorator.

    Raises
    ------
    DislocError
        If it is not a plugin, lacks an abstract method, or its name is taken.

    Examples
    --------
    >>> import disloc
    >>> @disloc.register
    ... class Reflect(disloc.CollisionRule):
    ...     def resolve(self, collision):
    ...         return disloc.Outcome.BLOCK
    >>> disloc.simulate(disloc.Model(4, 16, 1.0, rule="Reflect"), seed=1).survivors
    array([4])
    """
    with _lock:
        _registry.entries()
        if _registry.loading:
            origin, pending = _registry.loading
            pending.append(Registration(plugin, origin, name, replace=replace))
        else:
            entry = Registration(plugin, script_origin(plugin), name)
            if not replace and (others := _registry.clashes(entry)):
                raise PluginError(f"{_clash(*others, entry)} Choose another name, or pass replace=True.")
            _registry.by_name[entry.cls.kind, entry.name] = [entry]
    return plugin


def load_plugin_path(path: str | os.PathLike[str]) -> None:
    """Run a Python file, a package, or each of those in a folder, and register their plugins.

    This is what ``--plugin`` does. A file with no hook and no call of `register` provides each public plugin
    class that it defines. A second call picks up edits.

    Parameters
    ----------
    path : str or os.PathLike
        A ``.py`` file or a folder. In a folder, ``tests``, ``test_*``, ``conftest.py``, ``setup.py`` and
        names that start with ``_`` or a dot are left out.

    Raises
    ------
    DislocError
        If the path does not exist, cannot be read, or is not Python.

    Warns
    -----
    DislocWarning
        If a file fails to load, a name is taken, or the path holds no plugin. The other files still load.

    Examples
    --------
    >>> import disloc
    >>> import pathlib, tempfile
    >>> source = '''
    ... import disloc
    ... class Linear(disloc.ForceKernel):
    ...     def force(self, x):
    ...         return -x
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "linear.py").write_text(source)
    ...     disloc.load_plugin_path(folder)
    >>> disloc.solve("conservation", cells=16, kernel="Linear").final.cells
    16
    """
    with _lock:
        _registry.entries()
        if not _registry.load(path_sources(path)):
            message = f"{path} holds no plugin. Define a subclass of one of disloc's interfaces in it."
            warnings.warn(message, DislocWarning, stacklevel=2)


def registrations() -> list[Registration]:
    """Every known plugin, by kind and then by name."""
    kinds = [interface.kind for interface in INTERFACES]
    return sorted(_registry.entries(), key=lambda entry: (kinds.index(entry.cls.kind), entry.name.casefold()))


def origin_of(plugin: Plugin) -> Origin:
    """Where a plugin's class comes from, whether it is registered or not."""
    known = (entry.origin for entry in _registry.entries() if entry.cls is type(plugin))
    return next(known, script_origin(plugin))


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
        return cast(P, build(spec, spec.name, {}))
    given = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    if not isinstance(text := given.pop("name", None), str):
        forms = f"a name, a table with the key 'name', or a disloc.{interface.__name__}"
        raise InputError(f"A {kind} must be {forms}, not {spec!r}.")
    known = [entry for entry in _registry.entries() if entry.cls.kind == kind]
    name, parameters = parse_spec(text, [entry.name for entry in known])
    entry = _find(kind, name, known)
    return cast(P, entry.make(parameters | given))


def _find(kind: str, name: str, known: list[Registration]) -> Registration:
    found = [entry for entry in known if entry.name == name]
    alike = [entry for entry in known if normalized(entry.name) == normalized(name)]
    if any(map(_gives_way, found)) and (own := [entry for entry in alike if entry not in found]):
        message = f"The {kind} {name!r} is the built-in one. For {own[0]}, write {own[0].name!r}."
        warnings.warn(message, DislocWarning, stacklevel=1)
    found = found or [entry for entry in alike if not _gives_way(entry)] or alike
    if len(found) > 1:
        raise PluginError(f"{_clash(*found)} Rename or remove one of them.")
    if not found:
        names = sorted({entry.name for entry in known})
        broken = f" Failed to load: {', '.join(map(str, _registry.broken))}." if _registry.broken else ""
        listing = f"Known {kind}s: {', '.join(names)}.{broken}"
        advice = (
            "Load your own with --plugin FILE, or in Python with disloc.load_plugin_path or disloc.register. "
            "If a file calls disloc.register, it must do so for each of its classes."
        )
        raise InputError(f"Unknown {kind} {name!r}.{suggestion(name, names)} {listing} {advice}")
    return found[0]


def _without_source(entries: list[Registration], source: str) -> list[Registration]:
    """Drops the entries from this source, and brings back those that they had replaced."""
    kept = []
    for entry in entries:
        kept += _without_source(entry.replaced, source) if entry.origin.source == source else [entry]
    return kept


def _gives_way(entry: Registration) -> bool:
    return entry.origin == BUILT_IN and (entry.cls.kind, entry.name) in _LATER_BUILT_INS


def _clash(*entries: Registration) -> str:
    claimants = " and by ".join(map(str, entries))
    return f"The {entries[0].cls.kind} name {entries[0].name!r} is claimed by {claimants}."


def _cause(error: BaseException) -> str:
    if isinstance(error, PluginError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({os.path.basename(frames[0].filename)}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"
