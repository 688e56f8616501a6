"""The plugins that ship with disloc. Each public module is loaded through its hooks, like any other."""
