"""Collisions that occurred in stored samples, with the rule's answers. Asking again shows if it was edited.

A transcript is an array with a row for each collision: the question, and then the answer. A rule with `needs`
has too many collisions to keep, so its transcript is an excerpt. The rule answers the excerpt in order, with
a new state, and with a generator that is seeded by the time of the first collision.
"""

import math
import struct
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import PluginError
from disloc.particles.answers import Answers, Question
from disloc.particles.hidden_state import Watch

Transcript: TypeAlias = NDArray[np.float64]

_TIME, _ANSWER = 4, 9  # the column of the time, and the first column of the answer
_KEPT = 400  # An excerpt has this many first collisions, and at most as many later ones.
_FIRST_EXCERPTS = 8  # This many excerpts are always stored.
_TIME_GAIN = 1.2  # A further one is stored only if it reaches a time that is later by this factor.


class Excerpt:
    """Call it with each collision. It keeps the first ones, and an evenly spaced selection of the rest."""

    def __init__(self) -> None:
        self.questions: list[Question] = []
        self._count, self._stride = 0, 1

    def __call__(self, question: Question) -> None:
        self._count += 1
        if self._count % self._stride == 0:
            self.questions.append(question)
            if len(self.questions) == 2 * _KEPT:
                del self.questions[_KEPT::2]
                self._stride *= 2


def transcribe(answers: Answers, excerpt: Excerpt) -> Transcript:
    if answers.rule.needs:
        return _asked(answers, excerpt.questions)
    return _table((*situation, 0, 0, 0, 0, 0, *answer) for situation, answer in answers.known.copy().items())


def agrees(answers: Answers, transcript: Transcript) -> bool:
    """Whether a rule gives these answers, up to rounding differences between machines."""
    return np.allclose(
        _asked(answers, _questions(transcript)), transcript, rtol=1e-12, atol=0, equal_nan=True
    )


def is_repeatable(answers: Answers, transcript: Transcript) -> bool:
    """Whether a rule with `needs` answers the same questions twice in the same way. Warns if not."""
    own, drew, _ = Watch(answers.rule).observe(lambda: _asked(answers, _questions(transcript)))
    if not answers.draws and (drew or not agrees(answers, own)):
        answers.warn_of_draws()
    return not answers.draws


def _questions(transcript: Transcript) -> list[Question]:
    rows = transcript[:, :_ANSWER].tolist()
    return [tuple(value if k == _TIME else int(value) for k, value in enumerate(row)) for row in rows]


def rows_to_add(kept: list[Transcript], transcript: Transcript, *, is_excerpt: bool) -> Transcript:
    """What to store besides the `kept` transcripts: new answers, or an excerpt that reaches later times."""
    if is_excerpt:
        latest = max((part[:, _TIME].max() for part in kept), default=0.0)
        wanted = len(kept) < _FIRST_EXCERPTS or (transcript[:, _TIME] > _TIME_GAIN * latest).any()
        return transcript if wanted else transcript[:0]
    known = {row.tobytes() for part in kept for row in part}
    return _table(row for row in transcript if row.tobytes() not in known)


def _asked(answers: Answers, questions: list[Question]) -> Transcript:
    rng = np.random.Generator(np.random.PCG64([*struct.pack("<d", questions[0][_TIME] if questions else 0)]))
    state = answers.new_state() if "state" in answers.rule.needs else None

    def row(question: Question) -> tuple[float, ...]:
        try:
            return (*question, *answers(question, rng, state))
        except PluginError:  # An excerpt skips collisions, and a rule with a state may fail on that.
            return (*question, math.nan, math.nan, math.nan)

    return _table(map(row, questions))


def _table(rows: Iterable[object]) -> Transcript:
    return np.array(list(rows), float).reshape(-1, _ANSWER + 3)
