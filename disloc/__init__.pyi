from . import plots as plots
from . import testing as testing
from .analysis.distances import distance as distance
from .base.errors import DislocError as DislocError
from .base.errors import DislocWarning as DislocWarning
from .continuum.solution import Solution as Solution
from .continuum.solver import solve as solve
from .interfaces.flow import Flow as Flow
from .interfaces.kernel import ForceKernel as ForceKernel
from .interfaces.metric import Metric as Metric
from .interfaces.rule import Collision as Collision
from .interfaces.rule import CollisionRule as CollisionRule
from .interfaces.rule import Outcome as Outcome
from .interfaces.scheme import PDEScheme as PDEScheme
from .particles.model import Model as Model
from .particles.run import Run as Run
from .particles.simulation import simulate as simulate
from .registry.hooks import hookimpl as hookimpl
from .registry.lookup import load_plugin_path as load_plugin_path
from .registry.lookup import register as register
from .state.configuration import Configuration as Configuration
from .state.densities import Densities as Densities
from .state.measure import SignedMeasure as SignedMeasure
from .study.compare import compare as compare
from .study.load import load as load
from .study.result import Comparison as Comparison

__version__: str
