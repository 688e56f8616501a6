"""What a user's scheme may do, and what it is told when it breaks its contract."""

import numpy as np
import pytest

import disloc
from disloc.base.errors import PluginError


class Upwind(disloc.PDEScheme):
    def fluxes(self, flow, h):
        return flow.upwind()


def solve_with(**members):
    return disloc.solve(type("Mine", (Upwind,), members)(), t=0.01, cells=32, beta=7)


def test_one_method_makes_a_scheme():
    built_in = disloc.solve("conservation", t=0.01, cells=32)
    np.testing.assert_array_equal(solve_with().final.kappa, built_in.final.kappa)


def test_a_reaction_follows_its_rate_equation():
    class Recombining(Upwind):
        def react(self, plus, minus, h):
            lost = 10 * h * plus * minus
            return plus - lost, minus - lost

    solution = disloc.solve(Recombining(), (0.5, 0.5), t=0.2, cells=64)
    assert solution.survivors[-1] == pytest.approx(1 / (1 + 5 * 0.2), rel=1e-3)


def test_its_own_limit_shortens_the_steps():
    assert solve_with(max_step=lambda self, flow: 3e-4).steps == 34


def test_beta_reaches_only_a_scheme_that_declares_it():
    def fluxes(self, flow, h):
        return np.full(32, flow.beta), np.zeros(32)

    assert solve_with(fluxes=fluxes, needs=("beta",)).slip[-1] == pytest.approx(0.07)
    with pytest.raises(PluginError, match="must be declared"):
        solve_with(fluxes=fluxes)
    with pytest.raises(disloc.DislocError, match="Give beta"):
        disloc.solve(type("Warm", (Upwind,), {"needs": ("beta",)})(), cells=32)


def test_an_exception_keeps_its_traceback():
    with pytest.raises(PluginError, match="scheme Mine raised ZeroDivisionError") as caught:
        solve_with(fluxes=lambda self, flow, h: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_negative_densities_get_a_warning():
    with pytest.warns(disloc.DislocWarning, match="Mine made a density negative"):
        solve_with(react=lambda self, plus, minus, h: (plus - h, minus - h))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"fluxes": lambda self, flow, h: None}, "two arrays .* from fluxes"),
        ({"fluxes": lambda self, flow, h: flow.plus}, "two arrays"),
        ({"fluxes": lambda self, flow, h: (flow.plus[1:], flow.minus)}, r"shapes \(31,\)"),
        ({"fluxes": lambda self, flow, h: (1j * flow.plus, flow.minus)}, "real numbers"),
        ({"fluxes": lambda self, flow, h: (np.nan * flow.plus, flow.minus)}, "not finite"),
        ({"fluxes": lambda self, flow, h: flow.plus.fill(0)}, "read-only"),
        ({"react": lambda self, plus, minus, h: None}, "from react"),
        ({"react": lambda self, plus, minus, h: (plus * (1 - h), minus)}, "changed the net charge"),
        ({"max_step": lambda self, flow: 0}, "positive number from max_step"),
        ({"max_step": lambda self, flow: np.nan}, "positive number from max_step"),
        ({"needs": "beta"}, "has needs"),
    ],
)
def test_a_broken_contract_is_named(members, message):
    with pytest.raises(PluginError, match=f"Mine.*{message}"):
        solve_with(**members)
