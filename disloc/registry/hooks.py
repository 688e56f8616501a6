"""The hooks through which every plugin comes in, the built-ins included.

Each receives `register`, and calls it once for each class that it offers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import pluggy

PROJECT = "disloc"
"""The name of the pluggy project, and of the entry-point group."""

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a function as the implementation of the hook with its name."""

Register: TypeAlias = Callable[..., object]


@hookspec
def disloc_register_rules(register: Register) -> None:
    """Offers subclasses of CollisionRule."""


@hookspec
def disloc_register_kernels(register: Register) -> None:
    """Offers subclasses of ForceKernel."""


@hookspec
def disloc_register_schemes(register: Register) -> None:
    """Offers subclasses of PDEScheme."""


@hookspec
def disloc_register_metrics(register: Register) -> None:
    """Offers subclasses of Metric."""
