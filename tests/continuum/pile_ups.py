"""A pile-up of one sign behind one obstacle on the ring, and its exact profile."""

import numpy as np

import disloc

OBSTACLE, STRESS = 0.7137, 4.0


def start(n, lattice_size=10_000):
    """The first dislocation is locked. The others are spread behind it."""
    sites = np.round((OBSTACLE - 0.4 * np.arange(n) / n) * lattice_size)
    return disloc.Configuration(sites, np.ones(n), lattice_size, locked=np.arange(n) == 0)


def profile(mobile_mass, obstacle_mass, stress=STRESS, points=4000):
    """The formula of docs/known-results.md. The first point is the obstacle."""
    total = np.pi * (mobile_mass + obstacle_mass)
    height, length = np.hypot(stress, total), 2 / np.pi * np.arctan(total / stress)
    width = np.arccos(np.cos(np.pi * length) + 2 * (np.pi * obstacle_mass / height) ** 2) / np.pi
    angles = (np.arange(points) + 0.5) * np.pi / points  # They crowd the points towards both ends.
    d, a, b = (length - width * np.cos(angles)) / 2, (length - width) / 2, (length + width) / 2
    density = height / np.pi * np.sqrt(np.sin(np.pi * (d - a)) * np.sin(np.pi * (b - d))) / np.sin(np.pi * d)
    masses = density * width / 2 * np.sin(angles) * np.pi / points
    return disloc.SignedMeasure(OBSTACLE - np.append(0, d), np.append(obstacle_mass, masses))
