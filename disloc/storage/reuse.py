"""When a stored result may be reused. docs/result-folder.md gives the rules.

A hash of Python code can miss an edit, so a user's plugin is compared by its values and answers.
"""

import importlib.metadata
import itertools
import sys
from collections.abc import Callable, Container

import numpy as np
from numpy.typing import NDArray

from disloc import registry
from disloc.base.errors import PluginError
from disloc.base.pickling import is_installed
from disloc.particles.answers import Answers
from disloc.particles.forces import AnyTables
from disloc.particles.run import Run
from disloc.storage.keys import key_of, variant_key
from disloc.storage.store import Store
from disloc.storage.transcript import agrees

_REPLAY_EVERY = 10
_REPLAY_SECONDS = 2.0


def forces_key(tables: AnyTables) -> str:
    """The key of the kernel's and the stress's values over the whole lattice."""
    return key_of(*map(rounded, tables.arrays()))


def rounded(table: NDArray[np.float64]) -> bytes:
    """The table to seven digits, since the last bits of tan or exp differ between machines."""
    negligible = np.abs(table) < 1e-14 * np.abs(table).max()
    return np.where(negligible, 0.0, table).astype("<f4").tobytes()


def matching_variant(
    key: str, answers: Answers, store: Store, taken: Container[str], sample: Callable[[int], Run]
) -> str:
    """The key of stored samples that this rule would have made. If there are none, an unused key."""
    for number in itertools.count():
        candidate = variant_key(key, number)
        transcripts = None if candidate in taken else store.transcripts(candidate)
        if transcripts is None or not all(agrees(answers, part) for part in transcripts):
            continue
        if not answers.rule.needs or _repeats_samples(store, candidate, sample):
            break
    return candidate


def _repeats_samples(store: Store, ensemble: str, sample: Callable[[int], Run]) -> bool:
    """Whether running every tenth stored sample again gives the same result. It stops at a time limit."""
    batches = store.batches(ensemble, current_stream=True)
    rows = ((batch, row) for batch in batches for row in range(batch.samples.size))
    seconds = 0.0
    for batch, row in itertools.islice(rows, 0, None, _REPLAY_EVERY):
        if (seconds := seconds + batch.seconds[row]) > _REPLAY_SECONDS:
            break
        try:
            run = sample(int(batch.samples[row]))
        except PluginError:
            return False
        if run.hops != batch.hops[row] or run.final != batch.configuration(row, -1):
            return False
    return True


def package_versions(value: object) -> dict[str, str | None]:
    """The versions of the installed packages that define a function, or a plugin's class and its bases."""
    origins = [entry.origin for entry in registry.registrations() if isinstance(value, entry.cls)]
    versions = {origin.source: origin.version for origin in origins if origin.how == "package"}
    modules = {str(getattr(home, "__module__", "")) for home in (value, *type(value).__mro__)}
    installed = {
        name.partition(".")[0] for name in modules & sys.modules.keys() if is_installed(sys.modules[name])
    }
    if packages := installed - {"disloc", "numpy", "scipy", *sys.stdlib_module_names}:
        distributions = importlib.metadata.packages_distributions()
        for name in itertools.chain.from_iterable(distributions.get(package, []) for package in packages):
            versions.setdefault(name, importlib.metadata.version(name))
    return versions
