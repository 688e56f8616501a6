"""Plain values: the space, and what the system looks like at one time."""

from disloc.state.configuration import Configuration
from disloc.state.densities import Densities
from disloc.state.geometry import Geometry, Size, Slip, geometry_of
from disloc.state.measure import SignedMeasure
from disloc.state.ring import Vector

__all__ = ["Configuration", "Densities", "Geometry", "SignedMeasure", "Size", "Slip", "Vector", "geometry_of"]
