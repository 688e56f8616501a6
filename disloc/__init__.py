"""Exact kinetic Monte Carlo for signed dislocations, and its distance to candidate continuum limits.

Start with `compare`, which measures how far the particles are from the PDEs as n grows. `simulate` samples
one trajectory of a `Model`, `solve` solves one PDE, and `distance` compares the two. For physics of your own,
subclass `CollisionRule`, `ForceKernel`, `PDEScheme` or `Metric`. `disloc.plots` draws, and `disloc.testing`
checks a plugin. All other modules are internal.
"""

import lazy_loader

from disloc._version import __version__ as __version__

# __init__.pyi lists the public names. Each is imported on first use, so that `disloc --help` is instant.
__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plots", "testing")]


def __dir__() -> list[str]:
    return [*_names, "__version__"]
