"""The table behind the findings' lattice scheme, against the sum over modes and against `relaxation`."""

import lattice_scheme
import numpy as np
import pytest
from theory import lattice_drag

import disloc
from disloc.builtin.relaxation import drag_factor


@pytest.mark.parametrize("share", [0.5, 0.8])
def test_the_table_holds_the_lattice_sum(share):
    model = disloc.Model(200, 1000, 40.0, stress=3.0)
    plus, minus, velocity = np.array([[share], [1 - share], [3.0]])
    of_plus, of_minus = model.coupling * lattice_scheme.drag(plus, minus, velocity, 0.04)
    assert plus @ of_plus + minus @ of_minus == pytest.approx(lattice_drag(model, share), rel=0.005)


def test_on_a_fine_lattice_it_nears_the_drag_of_relaxation():
    plus, minus, velocity = np.array([[1, 0.3, 2], [0.4, 0.9, 0.1], [0.2, 3, 1]])
    limit = np.array([minus, plus]) * drag_factor(plus, minus, velocity)
    assert lattice_scheme.drag(plus, minus, velocity, 1e-3) == pytest.approx(limit, rel=0.03)
    assert (lattice_scheme.drag(plus, minus, velocity, 0.1) < 0.8 * limit).all()
