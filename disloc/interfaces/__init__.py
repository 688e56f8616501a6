"""The four extension points, each with what it is told and how its answers are checked."""

from disloc.interfaces.kernel import ForceKernel
from disloc.interfaces.metric import Metric
from disloc.interfaces.plugin import Plugin
from disloc.interfaces.rule import CollisionRule
from disloc.interfaces.scheme import PDEScheme
from disloc.interfaces.stress import Stress

__all__ = ["CollisionRule", "ForceKernel", "Metric", "PDEScheme", "Plugin", "Stress"]
