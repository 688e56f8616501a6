"""What theory predicts of the rule `no-collision` with the kernel `tan`. docs/known-results.md derives it."""

import numpy as np

import disloc


def circular_moment(n: int, coupling: float, k: int) -> float:
    """E|Σ_j exp(2πi k x_j)|² in Dyson's circular ensemble, whose index is the coupling."""
    if k == 1:
        return n / (1 + coupling * (n - 1) / 2)
    if coupling != 2:
        raise ValueError("Beyond k = 1 this knows only the unitary ensemble, at coupling 2.")
    return min(k, n)


def lattice_drag(model: disloc.Model, plus: float = 0.5, *, linear_rates: bool = False) -> float:
    """1 − (drift of a uniform mixture)/(drift of a lone dislocation), to first order in the coupling.

    The share `plus` of the mixture is positive, and the model's stress is a constant other than 0. The hop
    rates are exponential in the force. `linear_rates` takes them as linear, which holds as βε goes to 0.
    """
    theta = 2 * np.pi * np.arange(1, model.lattice_size) / model.lattice_size
    densities, beta_eps = np.array([plus, 1 - plus]).clip(1e-12), model.beta / model.lattice_size
    by_mode = drag_by_mode(theta, densities, np.array(model.stress), beta_eps, linear_rates=linear_rates)
    return float(by_mode.sum(axis=0) @ densities / model.n)


def drag_by_mode(
    theta: np.ndarray,
    densities: np.ndarray,
    velocity: np.ndarray,
    beta_eps: float,
    *,
    linear_rates: bool = False,
) -> np.ndarray:
    """What each mode of the lattice takes from the mobility of each sign, times n.

    The last axis of `densities` and of the result is the sign. The one before it of the result is the mode.
    """
    force, response = -1j * (np.pi - theta), beta_eps / 2  # the second is that of the logarithm of a rate
    bias = response * velocity[..., None, None]
    even, odd = (1.0, bias) if linear_rates else (np.cosh(bias), np.sinh(bias))
    curvature = 0.0 if linear_rates else odd
    diffusion, advection = (1 - np.cos(theta))[:, None], 1j * np.sin(theta)[:, None]

    # Each mode of (δρ⁺, δρ⁻) has the drift matrix A and the noise Q, so A C + C A* + Q = 0.
    densities, signs, identity = densities[..., None, :], np.array([1, -1]), np.eye(2)
    free = -even * diffusion - odd * advection * signs
    pushed = -response * densities * (curvature * diffusion + even * advection * signs)
    drift = free[..., None] * identity + (pushed * force[:, None])[..., None] * signs
    noise = (2 * even * diffusion * densities)[..., None] * identity
    lyapunov = np.einsum("...ac,bd->...abcd", drift, identity) + np.einsum(
        "ac,...bd->...abcd", identity, drift.conj()
    )
    shape = drift.shape[:-2]
    covariance = np.linalg.solve(lyapunov.reshape(*shape, 4, 4), -noise.reshape(*shape, 4, 1)).reshape(
        *shape, 2, 2
    )

    force_times_density = (force[:, None] * (signs @ covariance)).real
    force_squared = (abs(force) ** 2 * (signs @ covariance @ signs)).real[..., None]
    return (
        -(even * response * force_times_density / densities + curvature * response**2 * force_squared / 2)
        / odd
    )
