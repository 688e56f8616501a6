"""Pickles that include the user's own code, for worker processes that do not have its files."""

from __future__ import annotations

import contextlib
import functools
import io
import pickle
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle


def dumps(value: object) -> bytes:
    """Pickles the user's modules with their code. If that fails, it names them for the receiver to import."""
    already = cloudpickle.list_registry_pickle_by_value()
    added = [
        module
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType and vars(module).get("__name__") == name and name not in already
        if str(vars(module).get("__file__")).endswith(".py") and not is_installed(module)
    ]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        with contextlib.suppress(Exception):
            return bytes(cloudpickle.dumps(value))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(value))


def loads(pickled: bytes) -> Any:
    """Unpickles, and makes a new class for each one that came with its code.

    By default cloudpickle would find the class that this process already has, and overwrite its methods with
    copies that no longer see changes of global variables.
    """
    return _Unpickler(io.BytesIO(pickled)).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name in ("_make_skeleton_class", "_make_skeleton_enum"):
            return lambda *arguments: found(*arguments[:-2], None, arguments[-1])  # None is the id to look up
        return found


def is_installed(module: ModuleType) -> bool:
    """Whether a module is part of Python, of disloc or of an installed package, and not the user's own."""
    package = module.__name__.partition(".")[0]
    if package == "disloc":
        return True
    if file := vars(module).get("__file__"):
        return module.__name__ != "__main__" and str(file).startswith(_library_folders(*sys.path))
    return package in sys.stdlib_module_names


@functools.lru_cache(1)
def _library_folders(*search_path: str) -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], *site.getsitepackages()]
    folders += [folder for folder in search_path if Path(folder).name in ("site-packages", "dist-packages")]
    return tuple(str(Path(folder, "_"))[:-1] for folder in folders)  # each ends in a path separator
