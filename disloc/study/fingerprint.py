"""Fingerprints of physics: they change when a rule, kernel or stress is edited, and only then.

A fingerprint joins two views. Code and data show any edit, however rarely it matters. Answers to fixed
questions show what code cannot: a file read on the fly, a compiled helper, a mended built-in. Stored
samples are found by fingerprint, so the questions must never change.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from disloc._version import __version__
from disloc.answers import check_declarations, outcome_probabilities
from disloc.collision import Collision
from disloc.errors import DislocError, InputError
from disloc.forces import kernel_values, stress_values
from disloc.interfaces import CollisionRule, ForceKernel
from disloc.model import Stress
from disloc.plugin import Plugin
from disloc.study.digest import Walk, key_of

_COUNTS = range(4)
_SEPARATIONS = np.concatenate([0.37 * 0.5 ** np.arange(1, 24), (np.arange(200) + 0.37) / 400])
_POSITIONS = (np.arange(400) + 0.37) / 400

# A plugin may fill a cache or count its calls. What a study itself made of it is no edit, so each digest
# that was seen at the end of a study leads back to the digest from its start.
_original: dict[str, str] = {}


def fingerprint(physics: Plugin | Stress) -> str:
    if not isinstance(physics, Plugin) and not callable(physics):
        return key_of("constant", float(physics) + 0.0)
    content = _content(physics)
    with side_effects_ignored([physics]):
        return key_of(content, _answers(physics))


@contextlib.contextmanager
def side_effects_ignored(physics: Iterable[object]) -> Iterator[None]:
    """What these objects do to themselves within the block leaves their fingerprints as they are."""
    before = [(item, _content(item)) for item in physics]
    try:
        yield
    finally:
        for item, content in before:
            _original.setdefault(Walk(item).digest, content)


def _content(physics: object) -> str:
    try:
        digest = Walk(physics).digest
    except RecursionError:
        raise InputError(
            f"{physics!r} refers to data that is nested too deeply to tell whether it has changed. "
            "Give it only the values that it needs."
        ) from None
    return _original.get(digest, digest)


def _answers(physics: Plugin | Stress) -> object:
    if isinstance(physics, CollisionRule):
        check_declarations(physics)
        return [physics.radius, sorted(physics.needs), [] if physics.needs else _outcomes(physics)]
    if isinstance(physics, ForceKernel):
        return _rounded(kernel_values(physics, _SEPARATIONS))
    if isinstance(physics, Plugin):
        return __version__  # solutions and distances are cheap, so each release makes its own
    return _rounded(stress_values(physics, _POSITIONS))


def _outcomes(rule: CollisionRule) -> list[object]:
    answers: list[object] = []
    for sign, same, opposite in itertools.product((1, -1), _COUNTS, _COUNTS):
        if same or opposite:
            try:
                chances = outcome_probabilities(rule, Collision(sign, same, opposite))
            except DislocError:  # it may never arise; if it does, the point that meets it fails
                answers.append(None)
            else:
                answers.append({outcome.name: f"{p:.9g}" for outcome, p in chances.items() if p})
    return answers


def _rounded(values: NDArray[np.float64]) -> list[str]:
    """Seven digits, since the last bits of tan or exp differ between machines."""
    return [f"{value + 0.0:.6e}" for value in values]
