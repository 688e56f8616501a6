"""The parameters of the particle model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.interfaces import CollisionRule, ForceKernel, Stress
from disloc.state import geometry_of


@dataclass(frozen=True)
class Model:
    r"""The parameters of the particle model.

    A ring of :math:`K = 1/\varepsilon` sites holds :math:`n` dislocations, with positions :math:`L_i` in
    [0, 1) and signs :math:`b_i = \pm 1`. Each hops one site to the right or the left at the rate

    .. math::

        r_i^\pm = \frac{\exp(\pm \beta \varepsilon F_i / 2)}{\beta \varepsilon^2}, \qquad
        F_i = \frac{1}{n} \sum_j b_i b_j \, f(L_i - L_j) + b_i \, \text{stress}(L_i).

    A model is immutable.

    Parameters
    ----------
    n : int
        The number of dislocations at the start.
    lattice_size : int
        The number :math:`K` of sites, at least 2.
    beta : float
        The inverse temperature :math:`\beta`.
    rule : str or CollisionRule, default "annihilation"
        What happens when dislocations meet: an instance, a registered name, or a name with parameters as in
        ``"name:p=0.1"``.
    kernel : str or ForceKernel, default "tan"
        The force :math:`f`, given in the same ways.
    stress : float or callable, default 0.0
        The applied stress: a constant, or a function of positions in [0, 1).

    Attributes
    ----------
    n : int
        The number of dislocations at the start.
    lattice_size : int
        The number of sites.
    beta : float
        The inverse temperature.
    rule : str or CollisionRule
        The collision rule, as it was given.
    kernel : str or ForceKernel
        The force kernel, as it was given.
    stress : float or callable
        The applied stress.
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
    lattice_size: int
    beta: float
    rule: str | CollisionRule = "annihilation"
    kernel: str | ForceKernel = "tan"
    stress: Stress = 0.0

    def __post_init__(self) -> None:
        vars(self).update(  # since it is frozen
            n=checks.whole_number("n", self.n, 1, limits.MAX_N),
            lattice_size=checks.whole_number("lattice_size", self.lattice_size, 2, limits.MAX_LATTICE_SIZE),
            beta=checks.positive_number("beta", self.beta),
            stress=self.stress if callable(self.stress) else checks.finite_number("stress", self.stress),
        )

    @classmethod
    def scaled(
        cls,
        n: int,
        alpha_eps: float,
        alpha_beta: float | None = None,
        *,
        coupling: float | None = None,
        rule: str | CollisionRule = "annihilation",
        kernel: str | ForceKernel = "tan",
        stress: Stress = 0.0,
    ) -> Self:
        r"""Make the model whose lattice and temperature scale with the number of dislocations.

        .. math::

            K = \operatorname{round}(n^{\alpha_\varepsilon}), \qquad
            \beta = n^{\alpha_\beta} \quad \text{or} \quad \beta = \gamma n.

        Parameters
        ----------
        n : int
            The number of dislocations at the start.
        alpha_eps : float
            The exponent :math:`\alpha_\varepsilon` of the number of sites.
        alpha_beta : float, optional
            The exponent :math:`\alpha_\beta` of the inverse temperature.
        coupling : float, optional
            The coupling :math:`\gamma`, in place of ``alpha_beta``.
        rule : str or CollisionRule, default "annihilation"
            The collision rule, as in `Model`.
        kernel : str or ForceKernel, default "tan"
            The force kernel, as in `Model`.
        stress : float or callable, default 0.0
            The applied stress, as in `Model`.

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
        n = checks.whole_number("n", n, 1, limits.MAX_N)
        if (alpha_beta is None) == (coupling is None):
            raise InputError(
                "Give exactly one of alpha_beta (β = n^alpha_beta) and coupling (β = coupling·n)."
            )
        if coupling is None:
            beta = _power(n, "alpha_beta", checks.finite_number("alpha_beta", alpha_beta))
        else:
            beta = n * checks.positive_number("coupling", coupling)
        sites = _power(n, "alpha_eps", checks.positive_number("alpha_eps", alpha_eps))
        if sites > limits.MAX_LATTICE_SIZE:
            raise InputError(
                f"n = {n} and alpha_eps = {alpha_eps:g} give a lattice_size of {sites:.3g}, past the limit "
                f"of {limits.MAX_LATTICE_SIZE:,}. Lower n or alpha_eps."
            )
        return cls(n, round(sites), beta, rule, kernel, stress)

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
            annihilation lowers it.

        Examples
        --------
        >>> import disloc
        >>> disloc.Model(n=20, lattice_size=100, beta=10).expected_hops(0.5)
        20000.0
        """
        lattice = geometry_of(self.lattice_size)
        return len(lattice.steps) * self.n * t * lattice.size**2 / self.beta


def _power(n: int, name: str, exponent: float) -> float:
    try:
        return float(float(n) ** exponent)
    except OverflowError:
        raise InputError(f"{name} = {exponent:g} makes n^{name} overflow. Lower {name}.") from None
