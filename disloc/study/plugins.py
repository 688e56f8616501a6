"""The plugins of one kind in a study, each under a label of its own."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from disloc import registry
from disloc._version import __version__
from disloc.analysis.distances import distance
from disloc.interfaces import CollisionRule, ForceKernel, Metric
from disloc.interfaces.kernel import kernel_values
from disloc.interfaces.plugin import (
    Plugin,
    is_as_shipped,
    is_built_in,
    label_in,
    require_dimension,
    shown_parameters,
)
from disloc.interfaces.rule import Collision, check_declarations, outcome_probabilities
from disloc.state import SignedMeasure
from disloc.storage.keys import is_single_use, key_of, single_use_key
from disloc.storage.reuse import package_versions
from disloc.study.fingerprint import fingerprint, interchangeable

P = TypeVar("P", bound=Plugin)
Spec: TypeAlias = str | Mapping[str, Any] | type[P] | P
Specs: TypeAlias = Spec[P] | Iterable[Spec[P]]

# Stored keys include a built-in rule's answers in these situations, and a kernel's values at these
# separations. So neither list may ever change.
_SITUATIONS = [counts for counts in itertools.product((1, -1), range(4), range(4)) if any(counts[1:])]
_SEPARATIONS = np.concatenate([0.37 * 0.5 ** np.arange(1, 24), (np.arange(200) + 0.37) / 400])


class LabelledPlugins(Generic[P]):
    """A plugin that is given twice is entered once. If another has the same label, it gets " #2" added."""

    def __init__(self, interface: type[P], ndim: int, specs: Iterable[object] = ()) -> None:
        self._interface, self._ndim = interface, ndim
        self._labels: dict[object, tuple[object, str]] = {}  # keeps each spec alive, so its id stays unique
        self.plugins: dict[str, P] = {}
        self.keys: dict[str, str] = {}
        self.identities: dict[str, dict[str, str]] = {}
        """What a result folder says about each plugin."""
        for spec in specs:
            self.enter(spec)

    def enter(self, spec: object) -> str:
        """The label of the plugin that `spec` names."""
        known_as = spec if isinstance(spec, str) else id(spec)
        if known_as not in self._labels:
            plugin: P = registry.resolve(self._interface, spec)
            if isinstance(plugin, Metric):
                require_dimension(plugin, self._ndim, "the study")
                if self._ndim == 2 and is_built_in(type(plugin)):
                    # A trial refuses parameters that work only on the ring, before any sampling.
                    distance(SignedMeasure([[0, 0]], [1]), SignedMeasure([[0.5, 0]], [1]), plugin)
            label = stem = label_in(plugin, self._ndim)
            number = 1
            while not _is_same(self.plugins.setdefault(label, plugin), plugin, self._ndim):
                number += 1
                label = f"{stem} #{number}"
            if label not in self.keys:
                key = self.keys[label] = plugin_key(plugin, self._ndim)
                origin = registry.origin_of(plugin)
                self.identities[label] = {
                    "kind": plugin.kind,
                    "label": label,
                    "class": type(plugin).__qualname__,
                    "origin": origin.source,
                    "version": origin.version or "",
                    "fingerprint": "" if is_single_use(key) else key,
                }
            self._labels[known_as] = spec, label
        return self._labels[known_as][1]


def _is_same(first: Plugin, second: Plugin, ndim: int) -> bool:
    """Whether two plugins with one label are the same. A built-in's defaults may be given or left out."""
    if first is second:
        return True
    one, other = (fingerprint(shown_parameters(plugin, ndim)) for plugin in (first, second))
    if type(first) is type(second) and is_as_shipped(first) and is_as_shipped(second):
        return ndim == 2 or one == other  # Stored studies on the ring count s=3 and s=3.0 as two plugins.
    return interchangeable(first, second) and (ndim == 1 or one == other)


def plugin_key(plugin: Plugin, ndim: int) -> str:
    """The key under which a plugin's results are stored. For a user's rule, `storage.reuse` checks more."""
    name = key_of("built-in", plugin.kind, label_in(plugin, ndim), key_of("mapping", []))
    if isinstance(plugin, ForceKernel):
        x = _SEPARATIONS if ndim == 1 else np.column_stack((_SEPARATIONS, 0.7 * _SEPARATIONS[::-1]))
        return key_of(name, [f"{value + 0.0:.6e}" for value in kernel_values(plugin, x).flat])
    if not isinstance(plugin, CollisionRule):
        return key_of(name, __version__) if is_as_shipped(plugin) else single_use_key()
    check_declarations(plugin, ndim)
    if is_as_shipped(plugin):
        answers = [outcome_probabilities(plugin, Collision(*situation)) for situation in _SITUATIONS]
        texts = [{outcome.name: f"{p:.9g}" for outcome, p in answer.items()} for answer in answers]
        return key_of(name, [plugin.radius, [], texts])
    code = [sorted(plugin.needs), fingerprint(plugin), package_versions(plugin)] if plugin.needs else []
    return key_of(plugin.label, int(plugin.radius), code)
