"""The compiled stencils, against their formulas in NumPy."""

import numpy as np
import pytest

import disloc
from disloc.interfaces import stencils

every_shape = pytest.mark.parametrize("shape", [(size,) * ndim for size in (2, 3, 4, 13) for ndim in (1, 2)])


def random_fields(shape):
    """The density is in Fortran's order, and on a large grid has empty rows."""
    rng = np.random.default_rng(0)
    density = rng.random(shape)
    density[5:9] = 0
    return np.asfortranarray(density), rng.normal(size=stencils.face_shape(shape))


def plain_flux(density, v, axis, order):
    def upstream(values, cells):
        return np.where(v > 0, np.roll(values, cells, axis), np.roll(values, 1 - cells, axis))

    def along_face(values):
        return (np.roll(values, -1, 1 - axis) - np.roll(values, 1, 1 - axis)) / 2 if v.ndim == 2 else 0 * v

    source = upstream(density, 1)
    if order == 1:
        return v * source
    rise_in, rise_out = source - upstream(density, 2), upstream(density, 0) - source
    wanted = (rise_in + 2 * rise_out) / 6 + along_face(v) * upstream(along_face(density), 1) / (12 * v)
    most = np.median([0 * v, 1.5 * rise_in, rise_out], axis=0)
    return v * (source + np.median([0 * v, wanted, most], axis=0))


@every_shape
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_upwind_flux(shape, order, sign):
    density, velocity = random_fields(shape)
    expected = [
        plain_flux(density, sign * v, axis, order) for axis, v in enumerate(velocity.reshape(-1, *shape))
    ]
    np.testing.assert_allclose(
        stencils.upwind(density, velocity, sign, order), np.squeeze(expected), atol=1e-14
    )


@every_shape
def test_a_cell_gains_what_enters_and_loses_what_leaves(shape):
    density, flux = random_fields(shape)
    gain = sum(part - np.roll(part, -1, axis) for axis, part in enumerate(flux.reshape(-1, *shape)))
    expected = density + 0.01 * shape[0] * gain
    np.testing.assert_allclose(
        stencils.transport(density, np.asfortranarray(flux), 0.01), expected, atol=1e-14
    )


def test_a_flux_of_another_shape_is_refused():
    flow = disloc.Flow((np.ones(4), np.ones(4)), 0.0, np.ones_like)
    with pytest.raises(disloc.DislocError, match=r"must have the shape \(4,\), not \(3,\)"):
        flow.after((np.ones(3), np.ones(3)), 0.1)
