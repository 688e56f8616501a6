"""Studies whose initial data have locked dislocations."""

import numpy as np
import pytest

import disloc
from disloc.storage.record import Record

pytestmark = pytest.mark.filterwarnings("error")
START = disloc.Configuration(900 - 60 * np.arange(6), np.ones(6), 1200, locked=np.arange(6) == 0)
STUDY = {"rules": "no-collision", "schemes": "conservation", "initial": START, "samples": 2, "order": 3}


def test_each_coupling_gets_its_own_solution_which_a_folder_keeps(tmp_path):
    result = disloc.compare(**STUDY, coupling=[0.5, 10], t=0.02, stress=2, cells=32, store=tmp_path)
    assert (result.pde_errors["floor"] > 0).sum() == 2
    loaded = disloc.load(tmp_path, schemes="annihilation")
    for coupling in 0.5, 10:
        direct = disloc.solve("conservation", START, 0.02, 32, stress=2, order=3, coupling=coupling).final
        for scheme in "conservation", "annihilation":
            stored = loaded.solution(scheme, coupling=coupling).final
            np.testing.assert_allclose([stored.plus, *stored.locked], [direct.plus, *direct.locked])


def test_a_stress_that_the_lattice_cannot_hold_gets_a_warning():
    with pytest.warns(disloc.DislocWarning, match="At 1 of 2 points, the stress can push dislocations"):
        disloc.compare(**STUDY, coupling=[2, 20], t=0.01, stress=8, cells=16)


def test_locked_dislocations_on_one_site_hold_more():
    def study(stack):
        sites = np.append([1000] * stack, 100 * np.arange(8))
        start = disloc.Configuration(sites, np.ones(8 + stack), 1200, locked=sites == 1000)
        disloc.compare(**STUDY | {"initial": start}, coupling=0.8, t=0.01, stress=4, cells=16)

    study(5)
    with pytest.warns(disloc.DislocWarning, match="the stress can push dislocations"):
        study(2)


def test_under_a_spring_the_stress_counts_and_not_the_imposed_strain():
    study = STUDY | {"coupling": 20, "t": 0.002, "cells": 16}
    disloc.compare(**study, loading=disloc.Loading([0, 0.002], [0, 40], stiffness=20_000))
    with pytest.warns(disloc.DislocWarning, match="the stress can push dislocations"):
        disloc.compare(**study | {"coupling": 2}, loading=disloc.Loading(0, 20, stiffness=1))


def test_solutions_that_moved_the_obstacles_are_named_and_not_reused(tmp_path, monkeypatch):
    study = STUDY | {"coupling": 10, "t": 0.002, "cells": 16, "store": tmp_path}
    with monkeypatch.context() as earlier_release:
        free = disloc.Configuration(START.sites, START.signs, START.lattice_size)
        states = {cells: disloc.solve("conservation", free, 0, cells).final for cells in (16, 8, 4)}
        earlier_release.setattr("disloc.initial.data.FromPositions.densities", lambda _, cells: states[cells])
        to_json = Record.to_json
        earlier_release.setattr(Record, "to_json", lambda record: to_json(record) | {"has_obstacles": None})
        disloc.compare(**study)
    with pytest.warns(disloc.DislocWarning, match="moved those of the initial data"):
        assert not np.any(disloc.load(tmp_path).solution("conservation").final.locked)
    assert np.any(disloc.compare(**study).solution("conservation").final.locked)
    disloc.load(tmp_path)
