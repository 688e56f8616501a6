"""The plugins of one kind in a study, each under a label of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeAlias, TypeVar

from disloc import registry
from disloc._version import __version__
from disloc.interfaces.plugin import Plugin
from disloc.storage.keys import is_single_use
from disloc.storage.reuse import plugin_key
from disloc.study.fingerprint import interchangeable

P = TypeVar("P", bound=Plugin)
Spec: TypeAlias = str | Mapping[str, Any] | type[P] | P
Specs: TypeAlias = Spec[P] | Iterable[Spec[P]]


class LabelledPlugins(Generic[P]):
    """A plugin that is named twice is entered once. Two that differ but share a label get numbers."""

    def __init__(self, interface: Any, specs: Iterable[object] = ()) -> None:
        self._interface = interface
        self._labels: dict[object, tuple[object, str]] = {}  # holds each spec, so that no id is reused
        self.plugins: dict[str, P] = {}
        self.keys: dict[str, str] = {}
        for spec in specs:
            self.enter(spec)

    def enter(self, spec: object) -> str:
        """The label of the plugin that `spec` names."""
        known_as = spec if isinstance(spec, str) else id(spec)
        if known_as not in self._labels:
            plugin: P = registry.resolve(self._interface, spec)
            label, number = plugin.label, 1
            while not interchangeable(self.plugins.setdefault(label, plugin), plugin):
                number += 1
                label = f"{plugin.label} #{number}"
            if label not in self.keys:
                self.keys[label] = plugin_key(plugin)
            self._labels[known_as] = spec, label
        return self._labels[known_as][1]

    def identity(self, label: str) -> dict[str, str]:
        """What a result folder says about a plugin."""
        plugin = self.plugins[label]
        origin = registry.origin_of(plugin)
        return {
            "kind": plugin.kind,
            "label": label,
            "class": type(plugin).__qualname__,
            "origin": origin.source,
            "version": __version__ if origin.how == "built-in" else origin.version or "",
            "fingerprint": "" if is_single_use(self.keys[label]) else self.keys[label],
        }

    def identities(self) -> list[dict[str, str]]:
        return [self.identity(label) for label in self.plugins]
