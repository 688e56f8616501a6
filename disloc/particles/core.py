"""Imports the compiled core, and says what to do if it is not built."""

import os

try:
    import disloc._kmc as _kmc
except ModuleNotFoundError as error:
    raise ImportError(
        f"disloc's compiled core is not built in {os.path.dirname(__file__)}. In a checkout, run "
        "`make build` or `pip install -e .`. To use an installed disloc, start Python outside the checkout."
    ) from error

__all__ = ["_kmc"]
