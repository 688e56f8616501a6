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
    size, beta, stress = model.lattice_size, model.beta, model.stress
    share = np.arange(1, size) / size
    theta, force = 2 * np.pi * share, -1j * np.pi * (1 - 2 * share)
    response = beta / size / 2  # of the logarithm of a rate to the force
    bias = response * stress
    even, odd = (1.0, bias) if linear_rates else (np.cosh(bias), np.sinh(bias))
    curvature = 0.0 if linear_rates else odd
    diffusion, advection = 2 * size**2 * (1 - np.cos(theta)) / beta, 1j * size * np.sin(theta) / response

    # Each mode of (δρ⁺, δρ⁻) has the drift matrix A and the noise Q, so A C + C A* + Q = 0.
    densities, signs = np.array([plus, 1 - plus]), np.array([1, -1])
    free = -even * diffusion[:, None] - odd * advection[:, None] * signs
    pushed = -response * densities * (curvature * diffusion[:, None] + even * advection[:, None] * signs)
    identity = np.eye(2)
    drift = free[:, :, None] * identity + (pushed * force[:, None])[:, :, None] * signs
    noise = 2 * even * diffusion[:, None] * np.diag(densities).ravel() / model.n
    lyapunov = np.einsum("kac,bd->kabcd", drift, identity) + np.einsum(
        "ac,kbd->kabcd", identity, drift.conj()
    )
    covariance = np.linalg.solve(lyapunov.reshape(-1, 4, 4), -noise[:, :, None]).reshape(-1, 2, 2)

    force_times_density = (force * (signs @ covariance).sum(axis=1)).sum().real
    force_squared = (abs(force) ** 2 * (signs @ covariance @ signs)).sum().real
    return float(-(even * response * force_times_density + curvature * response**2 * force_squared / 2) / odd)
