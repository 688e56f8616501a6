import os
import sys
from pathlib import Path

import pytest

import disloc
from disloc import registry

ROOT = Path(__file__).parents[1]

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def fresh_registry(monkeypatch):
    """What the test registers or loads is forgotten after it."""
    monkeypatch.setattr(registry, "_registry", registry.Registry())


@pytest.fixture
def extras(fresh_registry):
    """The package in plugins/, loaded as --plugin loads it."""
    disloc.load_plugin_path(ROOT / "plugins" / "disloc-extras")
    return sys.modules["disloc_extras"]
