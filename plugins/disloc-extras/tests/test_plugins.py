"""Needs the package installed: the names are found through its entry point."""

import pytest

from disloc import testing


@pytest.mark.parametrize("name", ["probabilistic", "capture:radius=3", "exclusion", "dipole-locking"])
def test_rule(name):
    testing.check_rule(name)


def test_kernel():
    testing.check_kernel("regularised")


@pytest.mark.parametrize("name", ["limited", "thermal"])
def test_scheme(name):
    testing.check_scheme(name)


def test_metric():
    testing.check_metric("kuiper")
