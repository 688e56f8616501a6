"""The errors and warnings that a user can cause."""


class DislocError(Exception):
    """Base of every error that input, a plugin or a stored file can cause."""


class InputError(DislocError, ValueError):
    """A parameter or a file is wrong. The message names it and says what would work."""


class PluginError(DislocError):
    """A plugin raised, or broke its contract. What it raised is chained as the cause."""


class StoreError(DislocError):
    """A result folder cannot be read or written. What it held before is unharmed."""


class WorkerError(DislocError):
    """A worker does not match this process, or the executor has stopped working."""


class DislocWarning(UserWarning):
    """Something was skipped, rescaled or recomputed, and the work went on."""
