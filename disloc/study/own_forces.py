"""The tables of a user's kernel or stress, which a study makes once for its keys and its samplers."""

import weakref
from collections.abc import Hashable

import numpy as np

from disloc.base.errors import PluginError
from disloc.interfaces import ForceKernel
from disloc.interfaces.stress import stress_values
from disloc.particles.forces import AnyTables, field_terms
from disloc.particles.model import Model
from disloc.state import Vector
from disloc.storage.reuse import forces_key

_KEPT_BYTES = 2**29  # enough for the largest lattice of the plane, with a stress


class OwnForces:
    """Rules share the tables of a model, and in the plane the models of one lattice share their arrays."""

    def __init__(self, kernel: ForceKernel) -> None:
        self._kernel = kernel
        self._made: dict[Hashable, tuple[str, AnyTables | None]] = {}
        self._known: weakref.WeakValueDictionary[Hashable, Vector] = weakref.WeakValueDictionary()
        self._sizes: dict[int, int] = {}  # of the arrays that are kept, by id

    @property
    def kept_bytes(self) -> int:
        return sum(self._sizes.values())

    def of(self, model: Model) -> tuple[str, AnyTables | None]:
        """The key of the tables, and the tables if there is room to keep them."""
        scales = model.n, model.lattice_size, model.beta
        if scales not in self._made:
            terms = field_terms(model, self._kernel, self._known)
            if not self._made:
                _require_repeatable_stress(model)
            arrays = (value for value in vars(terms).values() if isinstance(value, np.ndarray))
            sizes = self._sizes | {id(array): array.nbytes for array in arrays}
            if fits := sum(sizes.values()) <= _KEPT_BYTES:
                self._sizes = sizes
            self._made[scales] = forces_key(terms), terms if fits else None
        return self._made[scales]


def _require_repeatable_stress(model: Model) -> None:
    """Or the particles would feel another than the PDEs. A kernel that changes fails the test of oddness."""
    x = (np.arange(64 * model.ndim, dtype=np.float64) * 0.618034 % 1).reshape(
        (-1, 2) if model.ndim == 2 else -1
    )
    if not np.allclose(stress_values(model.stress, x), stress_values(model.stress, x), rtol=1e-7, atol=0):
        raise PluginError(
            "The stress gave other values when asked again. "
            "It must not draw random numbers or read anything that changes."
        )
