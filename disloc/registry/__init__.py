"""The plugins known to this process: where they come from, and their look-up by name."""

from disloc.registry.lookup import load_plugin_path, origin_of, register, registrations, resolve

__all__ = ["load_plugin_path", "origin_of", "register", "registrations", "resolve"]
