"""Where plugins come from: disloc itself, installed packages, and files or folders that the user names."""

import functools
import hashlib
import importlib.machinery
import importlib.metadata
import importlib.util
import itertools
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Literal, NamedTuple, TypeAlias

import cloudpickle

from disloc._version import __version__
from disloc.base.errors import InputError, PluginError
from disloc.registry.hooks import PROJECT
from disloc.registry.names import normalized

_NOT_PLUGINS = ("[._]*", "test_*", "tests", "conftest.py", "setup.py")

# The modules that the last plugin file imported from its own folder. They are forgotten before the next file
# is loaded, since its folder may have other modules with the same names.
_neighbours: set[str] = set()


class Origin(NamedTuple):
    how: Literal["built-in", "package", "file", "script"]
    source: str
    """The name of the distribution, or the path."""
    version: str | None = None
    """The version of the distribution, or a digest of the file."""

    def __str__(self) -> str:
        if self.how == "built-in":
            return self.how
        return f"{self.source} {self.version}" if self.how == "package" and self.version else self.source


BUILT_IN = Origin("built-in", PROJECT, __version__)

Source: TypeAlias = tuple[Origin, Callable[[], object]]
"""An origin, and a function that imports it. That returns a module, or what the entry point names."""


def script_origin(plugin: object) -> Origin:
    """The file that defines a class, or an instance's class."""
    module = (plugin if isinstance(plugin, type) else type(plugin)).__module__
    return Origin("script", getattr(sys.modules.get(module), "__file__", None) or module)


def installed_sources() -> Iterator[Source]:
    """The modules of the built-ins, and then the entry points of installed packages."""
    for _, name, _ in pkgutil.iter_modules(importlib.import_module("disloc.builtin").__path__):
        if not name.startswith("_"):
            yield BUILT_IN, functools.partial(importlib.import_module, f"disloc.builtin.{name}")
    # One package at a time, since entry_points() raises if the metadata of any package is damaged.
    packages: dict[str, list[tuple[str, Source]]] = {}
    for package in importlib.metadata.distributions():
        try:
            if entries := package.entry_points.select(group=PROJECT):
                origin = Origin("package", package.name, package.version)
                packages.setdefault(normalized(origin.source), [(e.name, (origin, e.load)) for e in entries])
        except Exception as error:
            folder = str(getattr(package, "_path", "a package"))  # Its name may be unreadable too.
            yield Origin("package", folder), functools.partial(_refuse_metadata, error)
    for _, source in sorted(itertools.chain(*packages.values()), key=lambda entry: entry[0]):
        yield source


def _refuse_metadata(error: Exception) -> None:
    raise PluginError(f"its metadata is damaged ({type(error).__name__}). Reinstall that package.") from error


def path_sources(path: str | os.PathLike[str]) -> Iterator[Source]:
    location = Path(path).expanduser().resolve()
    if not location.exists():
        raise InputError(f"The plugin path {path} does not exist. Give a .py file or a folder.")
    if location.is_file() and location.suffix != ".py":
        raise InputError(f"The plugin path {path} is not Python. Give a .py file or a folder.")
    try:
        for module in _modules_at(location.parent if location.name == "__init__.py" else location):
            yield Origin("file", str(module), _digest(module)), functools.partial(_import, module)
    except OSError as error:
        raise InputError(f"Cannot read the plugin path {error.filename}: {error.strerror}.") from None


def _is_module(path: Path) -> bool:
    return (path / "__init__.py").is_file() or (path.is_file() and path.suffix == ".py")


def _modules_at(path: Path) -> Iterator[Path]:
    if _is_module(path):
        yield path
        return
    for child in sorted(path.iterdir()):
        is_project = (child / "pyproject.toml").is_file() or (child.name == "src" and child.is_dir())
        if (_is_module(child) or is_project) and not any(map(child.match, _NOT_PLUGINS)):
            yield from _modules_at(child)


def _digest(module: Path) -> str:
    files = sorted(module.rglob("*.py")) if module.is_dir() else [module]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


class _UncachedLoader(importlib.machinery.SourceFileLoader):
    """Cached bytecode would miss an edit that keeps the file's size and is made within the second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _import(path: Path) -> ModuleType:
    """Runs a file or a package, even if it was imported before. It may import modules from its folder."""
    file = path / "__init__.py" if path.is_dir() else path
    name = _free_name(path.stem, file)
    for stale in [known for known in sys.modules if known.partition(".")[0] in {name, *_neighbours}]:
        del sys.modules[stale]
    _neighbours.clear()
    spec = importlib.util.spec_from_file_location(name, file, loader=_UncachedLoader(name, str(file)))
    assert spec is not None and spec.loader is not None
    imported_before = set(sys.modules)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    search_path = sys.path.copy()
    sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.path[:] = search_path
        imported = set(sys.modules) - imported_before - {name}
        _neighbours.update(new for new in imported if _is_in_folder(new, path.parent))
    # Workers cannot see these files, so their classes must be pickled with their code.
    for new in (name, *_neighbours):
        cloudpickle.register_pickle_by_value(sys.modules[new])
    return module


def _is_in_folder(name: str, folder: Path) -> bool:
    file = getattr(sys.modules[name], "__file__", None)
    return file in (str(folder / f"{name}.py"), str(folder / name / "__init__.py"))


def _free_name(stem: str, file: Path) -> str:
    """The module's own name, unless that would hide another module: a plugin may be called random.py."""
    if stem.isidentifier():
        if stem in sys.modules:
            holder = getattr(sys.modules[stem], "__file__", None) or ""
        else:
            spec = importlib.util.find_spec(stem)
            holder = str(file) if spec is None else spec.origin or ""
        if Path(holder).resolve() == file:
            return stem
    return f"disloc_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:8]}"
