"""More plugins for disloc. The entry point names this module, so it gathers the four hooks."""

from .kernels import disloc_register_kernels
from .metrics import disloc_register_metrics
from .rules import disloc_register_rules
from .schemes import disloc_register_schemes

__all__ = [
    "disloc_register_kernels",
    "disloc_register_metrics",
    "disloc_register_rules",
    "disloc_register_schemes",
]
