import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import disloc
from disloc import Outcome, plots

SMALL = {"n": [4, 8], "samples": 2, "cells": 16}


class Sticky(disloc.CollisionRule):
    name = "very-sticky"

    def __init__(self, p=0.1, mode="soft"):
        self.p = p

    def resolve(self, collision):
        if collision.opposite:
            return {Outcome.ANNIHILATE: self.p, Outcome.PASS: 1 - self.p}
        return Outcome.PASS


def title(source, **where):
    return plots.convergence(source, ax=Figure().subplots(), **where).get_title()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    metrics = ["wasserstein", "sobolev:s=2"]
    result = disloc.compare([Sticky(), Sticky(0.9)], metrics=metrics, store=folder, **SMALL)
    result.summary.to_csv(folder / "table.csv", index=False)
    return folder


@pytest.mark.parametrize("registered", [False, True])
@pytest.mark.parametrize(
    ("rule", "p"),
    [
        (Sticky, 0.1),
        (Sticky(0.9), 0.9),
        (Sticky(np.float32(0.9)), 0.9),
        ("Very_Sticky:p=9e-1", 0.9),
        ("very-sticky(mode='soft', p=0.1)", 0.1),
        ("verysticky:mode=soft,p=0.1", 0.1),
        ({"name": "VERY-STICKY", "p": 0.9}, 0.9),
    ],
)
def test_every_form_selects_a_rule(folder, rule, p, registered, fresh_registry):
    if registered:
        disloc.register(Sticky)
    result, label = disloc.load(folder), Sticky(p).label
    sites = [[sample.sites.tolist() for sample in result.configurations(form, 8)] for form in (rule, label)]
    assert sites[0] == sites[1]
    for source in (result, folder / "table.csv"):
        assert title(source, rule=rule).startswith(label)


def test_a_name_alone_means_the_defaults_where_they_are_known(folder, fresh_registry):
    result = disloc.load(folder)
    with pytest.raises(disloc.DislocError, match=r"could mean .*p=0\.1.* or .*p=0\.9"):
        result.configurations("very-sticky", 8)
    disloc.register(Sticky)
    assert "p=0.1" in title(result, rule="very-sticky")
    assert "sobolev(s=2)" in title(result, metric={"name": "Sobolev", "s": 2.0})
    with pytest.raises(disloc.DislocError, match="No row has metric"):
        title(result, metric="sobolev")


def test_every_form_selects_a_scheme(folder):
    result = disloc.load(folder)
    solutions = pickle.loads(pickle.dumps(result.solutions))
    assert solutions["Conservation"] is solutions.get({"name": "conservation"}) is solutions["conservation"]
    assert "ANNIHILATION" in solutions and "other" not in solutions
    with pytest.raises(KeyError, match="no solution of 'other'"):
        solutions["other"]
    schemes = ["Annihilation", {"name": "conservation"}]
    figure = plots.phase_diagram(result, ax=Figure().subplots(), schemes=schemes, rule=Sticky).figure
    assert figure.axes[1].get_yticklabels()[0].get_text() == "on\nannihilation"
    ax = plots.slip(result, ax=Figure().subplots(), scheme="Conservation")
    assert [label for label in ax.get_legend_handles_labels()[1] if "PDE" in label] == ["conservation (PDE)"]


def test_namesakes_are_selected_only_by_their_labels():
    first, second = Sticky(), Sticky()
    second.resolve = lambda collision: Outcome.PASS
    result = disloc.compare([first, second], **SMALL)
    numbered = f"{second.label} #2"
    assert [len(sample) for sample in result.configurations(numbered, 8)] == [8, 8]
    assert "#2" not in title(result, rule=first.label)
    for source in (result, result.summary[result.summary["rule"] == numbered]):
        with pytest.raises(disloc.DislocError, match=r"could mean .* #2"):
            title(source, rule=first)
    with pytest.raises(disloc.DislocError, match=r"could mean .* #2"):
        result.configurations(second, 8)


def test_numbers_select_within_rounding():
    result = disloc.compare("annihilation", coupling=[0.1 * 3, 1 / 3], t=[0.01 / 3, 0.01], **SMALL)
    for coupling, t in [(0.3, 0.003333), (np.float32(0.3), np.float32(0.01 / 3)), (0.333333, 0.00333333)]:
        assert result.configurations(n=8, coupling=coupling, t=t)[0].time == 0.01 / 3
        assert f"= {coupling:g}, $t$ = 0.00333333" in title(result, coupling=coupling, t=t)
    for wrong in ({"coupling": 0.30001}, {"coupling": 0.3, "t": 0.0033}):
        with pytest.raises(disloc.DislocError):
            result.configurations(n=8, **wrong)
        with pytest.raises(disloc.DislocError, match="No row"):
            title(result, **wrong)
