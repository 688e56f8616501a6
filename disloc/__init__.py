"""Exact kinetic Monte Carlo for signed dislocations, and its distance to candidate continuum limits."""

import lazy_loader

from disloc._version import __version__ as __version__

# __init__.pyi lists the public names. Each is imported on first use, so that `disloc --help` is instant.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plots", "testing")]
