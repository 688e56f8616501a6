"""The parameters of the particle model."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, Self

from disloc.base import checks
from disloc.base.defaults import or_default
from disloc.base.errors import InputError
from disloc.interfaces import CollisionRule, ForceKernel, Stress
from disloc.interfaces.loading import Loading, checked_loading
from disloc.interfaces.stress import checked_mobility, checked_stress
from disloc.physics import Physics, dimension
from disloc.state import Geometry, Size
from disloc.state.geometry import GEOMETRIES, checked_lattice, lattice_in, side_of


@dataclass(frozen=True, repr=False)
class Model:
    r"""The parameters of the particle model.

    A ring of :math:`K = 1/\varepsilon` sites holds :math:`n` dislocations, with positions :math:`L_i` in
    [0, 1) and signs :math:`b_i = \pm 1`. Each hops one site to the right or the left at the rate

    .. math::

        r_i^\pm = \frac{\exp(\pm \beta \varepsilon F_i / 2)}{\beta \varepsilon^2}, \qquad
        F_i = \frac{1}{n} \sum_j b_i b_j \, f(L_i - L_j) + b_i \, \text{stress}(L_i).

    The plane has :math:`K \times K` sites. There :math:`F_i` is a vector, and a step :math:`e` along an axis
    of mobility :math:`\mu` has the rate
    :math:`\mu \exp(\beta \varepsilon \, e \cdot F_i / 2) / \beta \varepsilon^2`.

    A `Loading` adds its value at each instant to the stress, with the slip as it is before the hop.

    A model is immutable.

    Parameters
    ----------
    n : int
        The number of dislocations at the start.
    lattice_size : int or tuple of int
        The number :math:`K` of sites of the ring, at least 2, or ``(K, K)`` for the plane.
    beta : float
        The inverse temperature :math:`\beta`.
    rule : str or CollisionRule, default "annihilation"
        What happens when dislocations meet: an instance, a registered name, or a name with parameters as in
        ``"name:p=0.1"``.
    kernel : str or ForceKernel, optional
        The force :math:`f`, given in the same ways. The default is ``"tan"`` on the ring, and ``"screw"`` in
        the plane.
    stress : float, pair or callable, default 0.0
        The applied stress: a constant, or a function of positions in [0, 1). In the plane it is a pair
        (σx, σy), or a function of x and y that returns one.
    mobility : tuple of float, optional
        In the plane, the mobilities along x and y, by default (1, 1). With (1, 0) dislocations only glide.
    loading : Loading, optional
        A uniform stress that depends on the clock, and through a spring on the slip.

    Attributes
    ----------
    n : int
        The number of dislocations at the start.
    lattice_size : int or tuple of int
        The number of sites, or ``(K, K)``.
    ndim : int
        1 on the ring, and 2 in the plane.
    beta : float
        The inverse temperature.
    rule : str or CollisionRule
        The collision rule, as it was given.
    kernel : str or ForceKernel
        The force kernel, as it was given.
    stress : float, pair or callable
        The applied stress.
    mobility : tuple of float or None
        The mobilities, or None on the ring.
    loading : Loading or None
        The load.
    coupling : float
        The ratio :math:`\gamma = \beta / n`.

    Raises
    ------
    DislocError
        If a number is out of range. The rule and the kernel are checked when they are first used.

    Examples
    --------
    >>> import disloc
    >>> disloc.Model(n=20, lattice_size=100, beta=10)
    Model(n=20, lattice_size=100, beta=10.0, rule='annihilation', kernel='tan', stress=0.0)
    """

    n: int
    lattice_size: Size
    beta: float
    rule: str | CollisionRule = "annihilation"
    kernel: str | ForceKernel | None = None
    stress: Stress = 0.0
    mobility: tuple[float, float] | None = None
    loading: Loading | None = None

    def __post_init__(self) -> None:
        lattice = checked_lattice(self.lattice_size)
        named = f"lattice_size = {lattice.lattice_size}"
        vars(self).update(  # since it is frozen
            n=checks.whole_number("n", self.n, 1, lattice.most_dislocations),
            lattice_size=lattice.lattice_size,
            beta=checks.positive_number("beta", self.beta),
            kernel=or_default("kernel", self.kernel, lattice.ndim),
            stress=checked_stress(self.stress, lattice.ndim, named),
            mobility=checked_mobility(self.mobility, lattice.ndim, named),
        )
        if checked_loading(self.loading, lattice.ndim, named) is None:
            del vars(self)["loading"]  # None is not stored, since vars(self) goes into the labels of plugins.

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = (f"{name}={value!r}" for name, value in values.items() if value is not None)
        return f"{type(self).__qualname__}({', '.join(shown)})"

    @classmethod
    def scaled(
        cls,
        n: int,
        alpha_eps: float | None = None,
        alpha_beta: float | None = None,
        *,
        coupling: float | None = None,
        rule: str | CollisionRule = "annihilation",
        kernel: str | ForceKernel | None = None,
        stress: Stress = 0.0,
        mobility: tuple[float, float] | None = None,
        loading: Loading | None = None,
        ndim: int | None = None,
    ) -> Self:
        r"""Make the model whose lattice and temperature scale with the number of dislocations.

        .. math::

            K = \operatorname{round}(n^{\alpha_\varepsilon}), \qquad
            \beta = n^{\alpha_\beta} \quad \text{or} \quad \beta = \gamma n.

        Parameters
        ----------
        n : int
            The number of dislocations at the start.
        alpha_eps : float, optional
            The exponent :math:`\alpha_\varepsilon` of the number of sites, which in the plane count along a
            side. The default is 1.5 on the ring, and 1.1 in the plane.
        alpha_beta : float, optional
            The exponent :math:`\alpha_\beta` of the inverse temperature.
        coupling : float, optional
            The coupling :math:`\gamma`, in place of ``alpha_beta``.
        rule : str or CollisionRule, default "annihilation"
            The collision rule, as in `Model`.
        kernel : str or ForceKernel, optional
            The force kernel, as in `Model`.
        stress : float, pair or callable, default 0.0
            The applied stress, as in `Model`.
        mobility : tuple of float, optional
            The mobilities, as in `Model`.
        loading : Loading, optional
            The load, as in `Model`.
        ndim : int, optional
            1 for the ring, and 2 for the plane. The default is 1, unless the rule, the kernel, the stress,
            the mobility or the load is for the plane alone.

        Returns
        -------
        Model
            The model with these :math:`K` and :math:`\beta`.

        Raises
        ------
        DislocError
            Unless exactly one of ``alpha_beta`` and ``coupling`` is given, or if a number is out of range.

        Examples
        --------
        >>> import disloc
        >>> disloc.Model.scaled(200, alpha_eps=1.5, alpha_beta=0.8).lattice_size
        2828
        """
        ndim = dimension(ndim, stress, mobility, loading=loading, rule=[rule], kernel=[kernel])
        space = GEOMETRIES[ndim or 1]
        n = checks.whole_number("n", n, 1, space.most_dislocations)
        if (alpha_beta is None) == (coupling is None):
            raise InputError(
                "Give exactly one of alpha_beta (β = n^alpha_beta) and coupling (β = coupling·n)."
            )
        beta = _scaled_beta(n, alpha_beta, coupling)
        lattice_size = _scaled_lattice(n, alpha_eps, space).lattice_size
        return cls(n, lattice_size, beta, rule, kernel, stress, mobility, loading)

    @property
    def ndim(self) -> int:
        """The dimension: 1 on the ring, and 2 in the plane.

        Examples
        --------
        >>> import disloc
        >>> disloc.Model(n=20, lattice_size=(32, 32), beta=10).ndim
        2
        """
        return 2 if isinstance(self.lattice_size, tuple) else 1

    @property
    def coupling(self) -> float:
        r"""The strength :math:`\gamma = \beta / n` of one pair's interaction against the temperature.

        Examples
        --------
        >>> import disloc
        >>> disloc.Model(n=20, lattice_size=100, beta=10).coupling
        0.5
        """
        return self.beta / self.n

    def expected_hops(self, t: float) -> float:
        r"""Estimate the hops of a run, which is what its cost grows with.

        Parameters
        ----------
        t : float
            The length of the run.

        Returns
        -------
        float
            :math:`2 n t K^2 / \beta`, the mean without forces or collisions. Forces add to it, and
            annihilation lowers it. In the plane it is times the sum of the mobilities.

        Examples
        --------
        >>> import disloc
        >>> disloc.Model(n=20, lattice_size=100, beta=10).expected_hops(0.5)
        20000.0
        """
        return 2 * sum(self.mobility or [1]) * self.n * t * side_of(self.lattice_size) ** 2 / self.beta


def model_at(
    n: int,
    rule: CollisionRule,
    physics: Physics,
    *,
    alpha_eps: float | None = None,
    alpha_beta: float | None = None,
    coupling: float | None = None,
    lattice_size: Any = None,
    beta: float | None = None,
) -> Model:
    """The lattice and β may each be given outright, or else by how they scale with n."""
    space = physics.space
    n = checks.whole_number("n", n, 1, space.most_dislocations)
    lattice = (
        _scaled_lattice(n, alpha_eps, space) if lattice_size is None else lattice_in(space, lattice_size)
    )
    beta = _scaled_beta(n, alpha_beta, coupling) if beta is None else beta
    forces = physics.kernel, physics.stress, physics.mobility, physics.loading
    return Model(n, lattice.lattice_size, beta, rule, *forces)


def _scaled_beta(n: int, alpha_beta: float | None, coupling: float | None) -> float:
    if coupling is None:
        return _power(n, "alpha_beta", checks.finite_number("alpha_beta", alpha_beta))
    return n * checks.positive_number("coupling", coupling)


def _scaled_lattice(n: int, alpha_eps: float | None, space: type[Geometry]) -> Geometry:
    exponent = checks.positive_number("alpha_eps", or_default("alpha_eps", alpha_eps, space.ndim))
    sites = _power(n, "alpha_eps", exponent)
    if sites >= space.most_sites + 0.5:
        largest = math.floor(1000 * math.log(space.most_sites + 0.5, n)) / 1000
        raise InputError(
            f"n = {n} and alpha_eps = {exponent:g} give a lattice_size of {sites:.{2 + space.ndim}g}, past "
            f"the limit of {space.most_sites:,}. Lower n or alpha_eps: "
            f"this n allows alpha_eps = {largest:g} at most."
        )
    return space(round(sites))


def _power(n: int, name: str, exponent: float) -> float:
    try:
        return float(float(n) ** exponent)
    except OverflowError:
        raise InputError(f"{name} = {exponent:g} makes n^{name} overflow. Lower {name}.") from None
