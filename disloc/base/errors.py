"""The errors and warnings that a user can cause."""

from typing import Any


class DislocError(Exception):
    """The base of every error that input, a plugin or a stored file can cause.

    The message names the cause and what would work. What a plugin raised is its ``__cause__``. An error about
    a wrong argument is a ``ValueError`` too.

    Attributes
    ----------
    partial : Solution or None
        After a failed `solve`, the solution at the times that it had reached, if there were any.

    Examples
    --------
    >>> import disloc
    >>> try:
    ...     disloc.Model(n=0, lattice_size=8, beta=1.0)
    ... except disloc.DislocError as error:
    ...     print(error)
    n must be at least 1, not 0.
    """

    partial: Any = None


class InputError(DislocError, ValueError):
    """A parameter or a file is wrong. The message names it and says what would work."""


class PluginError(DislocError):
    """A plugin raised, or broke its contract. What it raised is chained as the cause."""


class StoreError(DislocError):
    """A result folder cannot be read or written. What it held before is unharmed."""


class WorkerError(DislocError):
    """A worker does not match this process, or the executor has stopped working."""


class DislocWarning(UserWarning):
    """Something was skipped, rescaled or recomputed, and the work went on.

    Examples
    --------
    >>> import disloc
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=disloc.DislocWarning):
    ...     solution = disloc.solve("conservation", cells=32)  # would now raise where it warns
    """
