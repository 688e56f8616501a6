import os
import sys
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import disloc
from disloc.execution import scheduler as execute
from disloc.particles.sampler import Sampler
from disloc.registry import lookup

ROOT = Path(__file__).parents[1]

os.environ.setdefault("MPLBACKEND", "Agg")

# The beginnings of the names of tests that take seconds each. CI runs them, but `make test` does not.
SLOW = (
    "analysis/test_discretisation.py",
    "cli/test_plane_commands.py::test_a_size_is_refused",
    "continuum/test_particle_pile_up.py",
    "execution/test_clusters.py",
    "execution/test_executors.py",
    "execution/test_interruptions.py",
    "initial/test_placement.py::test_opposite_signs",
    "paper/",
    "particles/test_agreement.py",
    "particles/test_invariants.py::test_invariants_hold_and_charge",
    "particles/test_invariants.py::test_the_portable_path",
    "particles/test_kept_tables.py::test_the_memory",
    "particles/test_known_results.py",
    "particles/test_large_lattices.py",
    "particles/test_load_invariants.py",
    "particles/test_load_law.py::test_a_crowd",
    "particles/test_load_law.py::test_a_wrong_load",
    "particles/test_load_law.py::test_the_",
    "particles/test_plane_invariants.py",
    "particles/test_plane_known_results.py",
    "particles/test_simulate.py::test_ctrl_c",
    "plots/test_plane_plots.py::test_an_even_mixture",
    "plugins/",
    "report/",
    "storage/test_folder.py",
    "storage/test_reuse.py",
    "study/test_distance_memory.py",
    "study/test_loaded_studies.py::test_a_study_goes_on",
    "study/test_locked_starts.py",
    "study/test_plane_studies.py",
    "study/test_study_files.py::test_a_dry_run_of_an_endless",
    "test_docs.py::test_a_page_runs[docs/",
    "test_docs.py::test_a_page_runs[plugins/",
    "test_docs.py::test_the_notebook",
    "test_testing.py",
)


@pytest.hookimpl(tryfirst=True)  # Tests are selected by their marks after this.
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def fresh_registry(monkeypatch):
    """What the test registers or loads is forgotten after it."""
    monkeypatch.setattr(lookup, "_registry", lookup.Registry())


@pytest.fixture
def extras(fresh_registry):
    """The package in plugins/, loaded as --plugin loads it."""
    disloc.load_plugin_path(ROOT / "plugins" / "disloc-extras")
    return sys.modules["disloc_extras"]


SMALL = {"rules": ["annihilation", "no-collision"], "n": [10, 20], "samples": 4, "cells": 32, "t": 0.02}


@pytest.fixture
def study():
    """`compare` on a small study, with any of its arguments changed."""
    return lambda **changes: disloc.compare(**SMALL | changes)


@pytest.fixture
def assert_same():
    """Two results must agree to the last bit, in their tables and in every stored dislocation."""

    def check(result, expected):
        assert_frame_equal(result.samples, expected.samples, check_exact=True)
        assert not result.partial
        for point in expected.points[["rule", "n", "alpha_eps", "alpha_beta", "coupling"]].to_dict("records"):
            assert result.configurations(**point) == expected.configurations(**point)

    return check


@pytest.fixture
def sampled(monkeypatch):
    """For each trajectory that this process finishes: its n, and the checkpoint that it went on from."""
    finished = []
    sample = Sampler.sample

    def spy(self, *arguments, **options):
        outcome = sample(self, *arguments, **options)
        if isinstance(outcome, disloc.Run) and "resume" in options:  # not the check of a stored sample
            finished.append((self.model.n, options.get("resume")))
        return outcome

    monkeypatch.setattr(Sampler, "sample", spy)
    return finished


@pytest.fixture
def eager_saving(monkeypatch):
    """Trajectories pause at every chance, and all that arrives is written at once."""
    monkeypatch.setattr(execute, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(execute, "_SAVE_SECONDS", 0.0)
