"""What an argument that is left out stands for, in each dimension. The ring's are the paper's."""

from typing import Any

DEFAULTS: dict[int, dict[str, Any]] = {
    1: {
        "initial": "paper",
        "kernel": "tan",
        "metric": "wasserstein",
        "t": 0.04,
        "cells": 5120,
        "order": 1,
        "alpha_eps": 1.5,
    },
    2: {
        "initial": "discs",
        "kernel": "screw",
        "metric": "sobolev",
        "t": 0.1,
        "cells": 256,
        "order": 3,
        "alpha_eps": 1.1,
    },
}

SCALES = ("alpha_eps", "fixed_lattice_size", "alpha_beta", "coupling", "fixed_beta")
"""The ways in which a point of a study gives its lattice and its β, named as the columns of its tables."""


def or_default(name: str, value: Any, ndim: int) -> Any:
    return DEFAULTS[ndim][name] if value is None else value


class RingDefault(float):
    """A built-in's default on the ring, which stands for another number in the plane."""

    in_plane: float


def value_in(value: Any, ndim: int) -> Any:
    """What the value of a plugin's parameter means in this dimension."""
    return value.in_plane if ndim == 2 and isinstance(value, RingDefault) else value
