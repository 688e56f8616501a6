"""Every entry point reads the dimension from the same arguments."""

import re

import pytest

import disloc
from disloc import DislocError, Model


class FlatRule(disloc.CollisionRule):
    dimensions = (2,)

    def resolve(self, collision):
        return disloc.Outcome.PASS


class FlatScheme(disloc.PDEScheme):
    dimensions = (2,)

    def fluxes(self, flow, dt):
        return flow.upwind()


class FlatMetric(disloc.Metric):
    dimensions = (2,)

    def distance(self, mu, nu):
        return disloc.distance(mu, nu, "sobolev:modes=2")


@pytest.mark.parametrize(
    "asks",
    [
        {"mobility": (1, 0)},
        {"stress": (1, 0)},
        {"stress": lambda x, y: (x, y)},
        {"kernel": "screw"},
        {"rule": FlatRule()},
    ],
)
def test_a_scaled_model_is_in_the_plane_if_an_argument_is(asks):
    assert Model.scaled(100, coupling=1, **asks) == Model.scaled(100, coupling=1, ndim=2, **asks)


def test_a_scaled_model_is_otherwise_on_the_ring():
    for asks in {}, {"stress": 1}, {"kernel": "tan"}, {"kernel": "not yet known", "rule": "nor this"}:
        assert Model.scaled(100, coupling=1, **asks).lattice_size == 1000
    with pytest.raises(DislocError, match="dimensions differ"):
        Model.scaled(100, coupling=1, mobility=(1, 0), ndim=1)


def test_a_scheme_for_the_plane_alone_is_solved_there():
    assert disloc.solve(FlatScheme(), cells=8, t=0.01).final.plus.shape == (8, 8)
    with pytest.raises(DislocError, match="the stress 1 is on the ring"):
        disloc.solve(FlatScheme(), cells=8, stress=1)
    with pytest.raises(DislocError, match=r"FlatScheme works in the plane.*paper"):
        disloc.solve(FlatScheme(), "paper", cells=8)


@pytest.mark.parametrize(
    "asks",
    [
        {"rules": FlatRule()},
        {"rules": iter(["annihilation", "FlatRule"])},
        {"points": iter([{"n": 12}, {"rule": iter([FlatRule])}])},
        {"schemes": iter([FlatScheme()])},
        {"metrics": iter([FlatMetric()])},
    ],
)
def test_a_plugin_for_the_plane_alone_takes_a_study_there(asks, fresh_registry):
    disloc.register(FlatRule)
    small = {"rules": "annihilation", "schemes": "conservation", "n": 10, "samples": 2, "cells": 8, "t": 0.01}
    result = disloc.compare(**small | asks)
    assert "slip_y" in result.samples and not result.partial
    assert "Flat" in result.summary.to_csv()


@pytest.mark.parametrize("n", [10_322, 2**15, 100_000])
def test_a_lattice_that_is_too_large_names_the_largest_exponent(n):
    with pytest.raises(DislocError, match="Lower n or alpha_eps") as refusal:
        Model.scaled(n, 1.5, coupling=1, ndim=2)
    largest = float(re.search(r"([\d.]+) at most", str(refusal.value))[1])
    assert Model.scaled(n, largest, coupling=1, ndim=2).lattice_size[0] <= 2**20
    assert round(n ** (largest + 0.001)) > 2**20
    assert Model.scaled(10_321, 1.5, coupling=1, ndim=2).lattice_size[0] <= 2**20


def test_refusals_name_what_holds_in_the_plane():
    with pytest.raises(DislocError, match="limit of 100,000"):
        disloc.compare("annihilation", initial="discs", n=2_000_000, cells=8)
    with pytest.raises(DislocError, match="s > 1 in the plane"):
        disloc.compare("annihilation", initial="discs", n=10, cells=8, metrics="sobolev:s=0.5")
    with pytest.raises(DislocError, match="return the pair from one function"):
        Model.scaled(10, coupling=1, stress=(lambda x, y: x, 0))
