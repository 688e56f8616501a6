"""The scheme `relaxation` with all that a finite lattice and temperature add to it at first order."""

import functools

import numpy as np
from scipy.ndimage import map_coordinates
from theory import drag_by_mode

import disloc

# The table's axes: c = π(ρ⁺ + ρ⁻) + |v| on a logarithmic scale, the root of |v|/c, and the positive share.
LEAST_SCALE, MOST_SCALE = 0.1, 50.0
NODES = 16, 25, 13
INSET = 1e-3  # keeps the table off v = 0 and off an empty sign, where its formula is 0/0


class OnLattice(disloc.PDEScheme):
    """Rates that are exponential in the force, diffusion at 1/β, and the drag of the lattice sum."""

    needs = ("beta", "coupling", "spacing")

    def __init__(self, drag: bool = True) -> None:
        self.drag = drag

    def fluxes(self, flow: disloc.Flow, h: float) -> tuple[np.ndarray, np.ndarray]:
        beta_eps, right = flow.beta * flow.spacing, np.array([flow.plus, flow.minus])
        left, bias = np.roll(right, 1, axis=1), beta_eps * flow.velocity / 2
        velocities = np.array([[1], [-1]]) * 2 * np.sinh(bias) / beta_eps
        if self.drag:
            velocities *= 1 - flow.coupling * drag(*(left + right) / 2, flow.velocity, beta_eps)
        diffusive = np.cosh(bias) / flow.beta * (left - right) / flow.dx
        return tuple(velocities * np.where(velocities > 0, left, right) + diffusive)

    def max_step(self, flow: disloc.Flow) -> float:
        return flow.beta * flow.dx**2 / 8


def drag(plus: np.ndarray, minus: np.ndarray, velocity: np.ndarray, beta_eps: float) -> np.ndarray:
    """What each sign loses of its mobility, over γ. As βε goes to 0 it tends to ρ∓ g."""
    total = plus + minus + 1e-300
    scale = np.pi * total + np.abs(velocity)
    along = (
        np.log(scale / LEAST_SCALE) / np.log(MOST_SCALE / LEAST_SCALE),
        np.sqrt(np.abs(velocity) / scale),
        plus / total,
    )
    places = np.array(along) * (np.array(NODES)[:, None] - 1)
    return np.array([map_coordinates(sign, places, order=1, mode="nearest") for sign in table(beta_eps)])


@functools.lru_cache(1)
def table(beta_eps: float) -> np.ndarray:
    root, share = (np.linspace(0, 1, count).clip(INSET, 1 - INSET) for count in NODES[1:])
    scale, root, share = np.meshgrid(
        np.geomspace(LEAST_SCALE, MOST_SCALE, NODES[0]), root, share, indexing="ij"
    )
    densities = (scale * (1 - root**2) / np.pi)[..., None] * np.stack([share, 1 - share], axis=-1)
    step = 0.8  # in the logit of θ/π the integrand is smooth and decays both ways
    fraction = 1 / (1 + np.exp(-np.arange(-12, 6, step)))
    by_mode = drag_by_mode(np.pi * fraction, densities, scale * root**2, beta_eps)
    # The K modes are twice an integral over half of them, and K/n = γ/βε.
    return np.einsum("k,...ks->s...", step * fraction * (1 - fraction), by_mode) / beta_eps
