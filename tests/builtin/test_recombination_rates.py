"""The predictions and the measure behind the findings in the plane."""

import numpy as np
import pytest
import rates

import disloc


@pytest.mark.parametrize(("coupling", "radius"), [(0.01, 0), (0.25, 0), (0.5, 4), (2, 0)])
def test_without_stress_two_bodies_follow_langevin(coupling, radius):
    assert rates.two_body(coupling, radius, 40, 0) == pytest.approx(
        rates.langevin(coupling, radius, 40), rel=0.03
    )


def test_a_stress_raises_the_rate_whichever_way_it_points():
    left, still, right = (rates.two_body(0.25, 0, 30, bias) for bias in (-0.2, 0, 0.2))
    assert left == pytest.approx(right) and right > 1.1 * still


def test_the_mass_of_a_uniform_mixture_gives_its_rate_back():
    half = np.full((4, 4), 0.5)
    mass = disloc.solve("recombination:rate=20", (half, half), t=0.1, cells=4).survivors[-1]
    assert 4 * np.pi * rates.rate_by_mass("uniform.csv", 0.1)(mass) == pytest.approx(20, rel=1e-3)
