import math

import numpy as np
import pytest

import disloc
from disloc.interfaces.rule import outcome_probabilities


def accepted(*values):
    class Mixed(disloc.CollisionRule):
        def resolve(self, collision):
            return dict(zip(disloc.Outcome, values, strict=False))

    return list(outcome_probabilities(Mixed(), disloc.Collision(1, 1, 1)).values())


@pytest.mark.parametrize("values", [[0.333333] * 3, np.float32([0.1, 0.2, 0.7]), [0.6, 0.4000001, -1e-7]])
def test_rounded_probabilities_are_rescaled(values):
    assert math.fsum(accepted(*values)) == pytest.approx(1, abs=1e-15)


def test_exact_probabilities_are_kept_and_wrong_ones_refused():
    assert accepted(0.1, 0.9 + 1e-12) == [0.1, 0.9 + 1e-12]
    with pytest.raises(disloc.DislocError, match="must sum to 1"):
        accepted(0.5, 0.49999)
