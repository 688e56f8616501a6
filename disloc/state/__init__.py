"""Plain values: what the system looks like at one time."""

from disloc.state.configuration import Configuration
from disloc.state.densities import Densities
from disloc.state.measure import SignedMeasure

__all__ = ["Configuration", "Densities", "SignedMeasure"]
