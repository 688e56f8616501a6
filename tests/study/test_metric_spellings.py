"""A metric is one metric, whether or not the default of its dimension is spelt out."""

import pickle

import pytest

import disloc
from disloc import DislocError
from disloc.builtin.metrics import Sobolev
from disloc.execution.measuring import Continuum
from disloc.plots.selection import select

SPELLINGS = ["sobolev", "sobolev:s=2", "sobolev:s=2.0", {"name": "sobolev", "s": 2}, Sobolev(2)]
PAIR = disloc.SignedMeasure([[0, 0]], [1]), disloc.SignedMeasure([[0.25, 0.5]], [1])


def compare(metrics, initial="discs", **more):
    small = {"n": 10, "samples": 2, "cells": 8, "t": 0.01}
    return disloc.compare("annihilation", "conservation", initial=initial, metrics=metrics, **small, **more)


def labels(result):
    return result.summary["metric"].tolist()


def test_the_plane_has_one_label_for_each_norm():
    others = ["sobolev:modes=2", "sobolev:s=2,modes=2", "sobolev:s=1,modes=2", "sobolev:s=3", "sobolev:s=3.0"]
    result = compare(SPELLINGS + others)
    assert labels(result) == ["sobolev", "sobolev(modes=2)", "sobolev(s=1, modes=2)", "sobolev(s=3)"]
    assert result.summary["w"].is_unique
    with pytest.raises(DislocError, match="Choose s > 1"):
        compare("sobolev:s=1")


def test_the_ring_keeps_its_labels():
    metrics = ["sobolev", "sobolev:s=1", "sobolev:s=1.0", "sobolev:s=2"]
    assert labels(compare(metrics, "paper")) == ["sobolev", "sobolev(s=2)"]


@pytest.mark.parametrize("made_with", [None, "sobolev:s=2"])
def test_any_spelling_finds_what_was_measured(made_with, tmp_path, monkeypatch):
    result = compare(made_with, store=tmp_path)
    for source in result, result.summary, result.samples:
        for spelling in SPELLINGS:
            assert len(select(source, {"metric": spelling}).rows) == 1
        with pytest.raises(DislocError, match="No row"):
            select(source, {"metric": "sobolev:s=1"})
    assert result.plot(metric="sobolev:s=2")
    monkeypatch.setattr(Continuum, "measure", None)
    assert disloc.load(tmp_path, metrics=SPELLINGS).summary.equals(result.summary)


class Smoother(Sobolev):
    def __init__(self, order=3):
        super().__init__(s=order)


class Coarse(Sobolev):
    def __init__(self):
        super().__init__(modes=2)


class Inherits(Sobolev):
    pass


def test_a_subclass_measures_with_the_s_that_it_passes_on():
    for metric, same in (Smoother(), "sobolev:s=3"), (Coarse(), "sobolev:s=2,modes=2"):
        assert disloc.distance(*PAIR, pickle.loads(pickle.dumps(metric))) == disloc.distance(*PAIR, same)
    assert labels(compare(Inherits())) == ["Inherits(s=2, modes=None)"]
    assert labels(compare([Inherits(), Inherits(1.0)], "paper")) == ["Inherits(s=1, modes=None)"]
