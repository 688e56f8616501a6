"""Exact kinetic Monte Carlo for signed dislocations, and its distance to candidate continuum limits."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from disloc._version import __version__ as __version__

if TYPE_CHECKING:
    from disloc.collision import Collision as Collision
    from disloc.collision import Outcome as Outcome
    from disloc.distances import distance as distance
    from disloc.errors import DislocError as DislocError
    from disloc.errors import DislocWarning as DislocWarning
    from disloc.flow import Flow as Flow
    from disloc.hookspecs import hookimpl as hookimpl
    from disloc.interfaces import CollisionRule as CollisionRule
    from disloc.interfaces import ForceKernel as ForceKernel
    from disloc.interfaces import Metric as Metric
    from disloc.interfaces import PDEScheme as PDEScheme
    from disloc.kmc import simulate as simulate
    from disloc.model import Model as Model
    from disloc.pde import solve as solve
    from disloc.registry import load_plugin_path as load_plugin_path
    from disloc.registry import register as register
    from disloc.run import Run as Run
    from disloc.solution import Solution as Solution
    from disloc.state import Configuration as Configuration
    from disloc.state import Densities as Densities
    from disloc.state import SignedMeasure as SignedMeasure
    from disloc.study.compare import compare as compare
    from disloc.study.load import load as load
    from disloc.study.result import Comparison as Comparison

# Each name is imported on first use, so that `import disloc` and `disloc --help` are instant.
_HOMES = {
    "Collision": "collision",
    "CollisionRule": "interfaces",
    "Configuration": "state",
    "Densities": "state",
    "DislocError": "errors",
    "DislocWarning": "errors",
    "Flow": "flow",
    "ForceKernel": "interfaces",
    "Metric": "interfaces",
    "Model": "model",
    "Outcome": "collision",
    "PDEScheme": "interfaces",
    "Run": "run",
    "SignedMeasure": "state",
    "Solution": "solution",
    "distance": "distances",
    "hookimpl": "hookspecs",
    "load_plugin_path": "registry",
    "register": "registry",
    "simulate": "kmc",
    "Comparison": "study.result",
    "compare": "study.compare",
    "load": "study.load",
    "solve": "pde",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plots", "testing"):
        return importlib.import_module(f"disloc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'disloc' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"disloc.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
