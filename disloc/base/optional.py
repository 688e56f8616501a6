"""Imports of optional dependencies."""

import importlib
from typing import Any

from disloc.base.errors import DislocError


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DislocError(
            f'This needs {module}. Install it with: pip install ".[{extra}]" in the disloc checkout.'
        ) from error
