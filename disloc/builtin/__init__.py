"""The plugins that ship with disloc. Each module here is loaded through its hooks, like any other plugin."""
