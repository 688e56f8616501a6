"""The memory of `wasserstein` in the plane, in the estimate of a study."""

from disloc.builtin import _plane_transport
from disloc.study.compare import DEFAULTS
from disloc.study.estimate import estimate
from disloc.study.plan import Plan


def test_the_estimate_counts_the_matrices_of_each_thread():
    def memory(metric):
        study = {"initial": "discs", "n": 10, "cells": 20, "t": 0.001, "workers": 2, "metrics": metric}
        return estimate(
            Plan(DEFAULTS | study | {"rules": "annihilation", "schemes": "conservation"}, stored=False)
        ).memory

    two_threads = 2 * _plane_transport.BYTES_A_PAIR
    assert memory("wasserstein:grid=10") - memory("sobolev") == two_threads * 50 * 50
    assert memory("wasserstein") - memory("sobolev") > two_threads * 205 * 205
