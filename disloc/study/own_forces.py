"""A user's kernel or stress in a study, which evaluates it once and knows it by its tables."""

from collections.abc import Iterable

import numpy as np

from disloc.base.errors import PluginError
from disloc.execution.task import stored_key
from disloc.interfaces.stress import stress_values
from disloc.particles import cache
from disloc.particles.forces import backend_of, tables_of
from disloc.particles.model import Model
from disloc.storage.keys import single_use_key


class OwnForces:
    def __init__(self, models: Iterable[Model]) -> None:
        self.scope = single_use_key()
        """Under this name the cache keeps the study's tables."""
        distinct = {(model.n, model.lattice_size, model.beta): model for model in models}.values()
        self.kept_bytes = min(sum(backend_of(model).table_bytes(model) for model in distinct), cache.LIMIT)
        """The most that the study can add to the cache."""
        self._is_checked = False

    def key_of(self, model: Model) -> str:
        """The key of the model's tables, which becomes part of the key of its samples."""
        key = stored_key(tables_of(model, self.scope))
        if not self._is_checked:
            _require_repeatable_stress(model)
            self._is_checked = True
        return key


def _require_repeatable_stress(model: Model) -> None:
    """Particles and PDEs must use the same stress. A kernel that changes is caught by the test of oddness."""
    x = (np.arange(64 * model.ndim, dtype=np.float64) * 0.618034 % 1).reshape(
        (-1, 2) if model.ndim == 2 else -1
    )
    if not np.allclose(stress_values(model.stress, x), stress_values(model.stress, x), rtol=1e-7, atol=0):
        raise PluginError(
            "The stress gave other values when asked again. "
            "It must not draw random numbers or read anything that changes."
        )
