"""PDE schemes: the flow that they are told of, and how their answers are checked."""

from __future__ import annotations

import abc
import math
import numbers
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from disloc.base import checks
from disloc.base.errors import DislocError, DislocWarning, InputError, PluginError
from disloc.interfaces.plugin import Plugin, blamed_on, fault
from disloc.state import Densities, Vector, geometry_of

Pair: TypeAlias = tuple[Vector, Vector]
"""One array for the positive sign and one for the negative, each with an entry a cell."""

NEEDS = {
    "beta": "the inverse temperature",
    "coupling": "the coupling β/n",
    "spacing": "the lattice spacing ε",
}
"""What a scheme may ask to be told of the particles."""

_ROUNDING = 1e-10


class Flow:
    r"""The densities and their velocity at one moment, as a `PDEScheme` is told of them.

    The cells are equal. Cell ``i`` lies between edge ``i``, at ``i * dx``, and edge ``i + 1``. The arrays are
    read-only. `solve` makes flows; a scheme gets further ones from `after`.

    Parameters
    ----------
    densities : tuple of numpy.ndarray
        The cell averages of :math:`\rho^+` and of :math:`\rho^-`.
    time : float
        The clock.
    field : callable
        Maps the cell averages of :math:`\kappa` to the velocity at the edges.
    beta : float or None
        The inverse temperature, if the scheme declares that it needs it.
    coupling, spacing : float, optional
        The coupling γ = β/n and the lattice spacing ε, likewise.

    Attributes
    ----------
    plus : numpy.ndarray
        The cell averages of :math:`\rho^+`.
    minus : numpy.ndarray
        The cell averages of :math:`\rho^-`.
    dx : float
        The width of a cell.
    time : float
        The clock. It does not restart in a continued solution.
    velocity : numpy.ndarray
        The velocity at the edges.
    beta : float
        The inverse temperature, for a scheme that lists ``"beta"`` in ``needs``.
    coupling : float
        The coupling γ = β/n, for a scheme that lists ``"coupling"``.
    spacing : float
        The lattice spacing ε, for a scheme that lists ``"spacing"``.

    Examples
    --------
    >>> import disloc
    >>> import numpy as np
    >>> disloc.Flow((np.array([1.0, 0.0]), np.zeros(2)), time=0.0, field=np.ones_like, beta=None)
    <Flow on 2 cells at t = 0>
    """

    def __init__(
        self,
        densities: Pair,
        time: float,
        field: Callable[[Vector], Vector],
        beta: float | None = None,
        *,
        coupling: float | None = None,
        spacing: float | None = None,
    ) -> None:
        self.plus, self.minus = densities[0].view(), densities[1].view()
        self.plus.flags.writeable = self.minus.flags.writeable = False
        self._grid = geometry_of(self.plus.size)
        self.dx = 1 / self._grid.size
        self.time = time
        self._field, self._needed = field, {"beta": beta, "coupling": coupling, "spacing": spacing}
        self._velocity: Vector | None = None

    @property
    def velocity(self) -> Vector:
        r"""The velocity :math:`v = f * \kappa + \text{stress}` at the edges.

        :math:`\rho^+` moves with :math:`v`, and :math:`\rho^-` with :math:`-v`.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, field=lambda kappa: kappa + 2, beta=None).velocity
        array([2., 2.])
        """
        if self._velocity is None:
            self._velocity = self._field(self.plus - self.minus)
            self._velocity.flags.writeable = False
        return self._velocity

    @property
    def beta(self) -> float:
        """The inverse temperature, for a scheme that lists ``"beta"`` in ``needs``.

        Raises
        ------
        DislocError
            If the scheme does not list it.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, np.ones_like, beta=50.0).beta
        50.0
        """
        return self._declared("beta")

    @property
    def coupling(self) -> float:
        """The coupling γ = β/n, for a scheme that lists ``"coupling"`` in ``needs``.

        Raises
        ------
        DislocError
            If the scheme does not list it.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, np.ones_like, coupling=0.2).coupling
        0.2
        """
        return self._declared("coupling")

    @property
    def spacing(self) -> float:
        """The spacing ε of the particles' lattice, for a scheme that lists ``"spacing"`` in ``needs``.

        Raises
        ------
        DislocError
            If the scheme does not list it.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, np.ones_like, spacing=0.001).spacing
        0.001
        """
        return self._declared("spacing")

    def _declared(self, name: str) -> float:
        if (value := self._needed[name]) is None:
            raise PluginError(f'flow.{name} must be declared: add needs = ("{name}",) to the scheme.')
        return value

    def upwind(self) -> Pair:
        r"""Compute the first-order upwind fluxes.

        Each edge carries the density of the cell that the flow comes from:

        .. math:: J^\pm_i = \max(\pm v_i, 0) \, \rho^\pm_{i-1} + \min(\pm v_i, 0) \, \rho^\pm_i.

        Returns
        -------
        tuple of numpy.ndarray
            The rightward flux of the positive sign, and of the negative one, through each cell's left edge.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> flow = disloc.Flow((np.array([1.0, 0.0]), np.zeros(2)), 0.0, np.ones_like, None)
        >>> flow.upwind()[0]
        array([0., 1.])
        """
        velocity = self.velocity
        rightward = velocity > 0
        plus = np.where(rightward, self._grid.left_of_edges(self.plus), self.plus)
        minus = np.where(rightward, self.minus, self._grid.left_of_edges(self.minus))
        plus *= velocity
        minus *= -velocity
        return plus, minus

    def after(self, fluxes: Pair, h: float) -> Flow:
        r"""Take an Euler step, to the next stage of a multistage scheme.

        .. math:: \rho^\pm_i \leftarrow \rho^\pm_i + \frac{h}{\Delta x} (J^\pm_i - J^\pm_{i+1})

        Parameters
        ----------
        fluxes : tuple of numpy.ndarray
            The rightward fluxes :math:`J^+` and :math:`J^-` through each cell's left edge.
        h : float
            The time for which they act.

        Returns
        -------
        Flow
            A new flow at ``time + h``, with its own velocity.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> flow = disloc.Flow((np.array([1.0, 0.0]), np.zeros(2)), 0.0, np.ones_like, None)
        >>> flow.after(flow.upwind(), 0.125).plus
        array([0.75, 0.25])
        """
        return Flow(transported(self, fluxes, h), self.time + h, self._field, **self._needed)

    def __repr__(self) -> str:
        return f"<Flow on {self.plus.size} cells at t = {self.time:.6g}>"


def transported(flow: Flow, fluxes: Pair, h: float) -> Pair:
    """New arrays of ρ⁺ and ρ⁻, after an Euler step."""
    plus, minus = flow._grid.inflow(fluxes[0]), flow._grid.inflow(fluxes[1])
    for change, density in (plus, flow.plus), (minus, flow.minus):
        change *= h / flow.dx
        change += density
    return plus, minus


class PDEScheme(Plugin):
    r"""A candidate continuum limit, as the finite-volume fluxes of ρ⁺ and ρ⁻.

    Subclass it and define `fluxes`. `solve` chooses the steps, computes the velocity, and moves the mass
    that the fluxes :math:`J^\pm` carry. Reactions :math:`R^\pm` go in `react`:

    .. math:: \partial_t \rho^\pm = -\partial_x J^\pm + R^\pm.

    The built-ins are ``"conservation"``, ``"annihilation"`` and ``"relaxation"``.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the scheme's parameters.

    Attributes
    ----------
    needs : tuple of str
        Those of ``"beta"``, ``"coupling"`` and ``"spacing"`` that the scheme reads from its `Flow`. `compare`
        solves it once for each distinct value of them.
    kind : str
        ``"scheme"``.
    name : str
        What study files and commands call it. It is not inherited: the default is the name of the class.
    parameters : dict
        The arguments that it was made with, defaults included.
    label : str
        The name with the parameters.

    Examples
    --------
    >>> import disloc
    >>> class Upwind(disloc.PDEScheme):
    ...     def fluxes(self, flow, h):
    ...         return flow.upwind()
    >>> disloc.solve(Upwind(), cells=32).survivors.round(6)
    array([1.])
    """

    kind = "scheme"
    needs: Collection[str] = ()

    @abc.abstractmethod
    def fluxes(self, flow: Flow, h: float) -> Pair:
        """Compute the fluxes of both signs over one step.

        Parameters
        ----------
        flow : Flow
            The densities and the velocity at the start of the step.
        h : float
            The length of the step.

        Returns
        -------
        tuple of numpy.ndarray
            The rightward flux of the positive sign, and of the negative one, through each cell's left edge.

        Examples
        --------
        >>> import disloc
        >>> class Midpoint(disloc.PDEScheme):
        ...     def fluxes(self, flow, h):
        ...         return flow.after(flow.upwind(), h / 2).upwind()
        >>> disloc.solve(Midpoint(), cells=32).survivors.round(6)
        array([1.])
        """

    def react(self, plus: Vector, minus: Vector, h: float) -> Pair:
        """Apply whatever happens inside the cells, which by default is nothing.

        It is called after each step, and with ``h = 0`` on the initial data. It must keep the net charge.

        Parameters
        ----------
        plus, minus : numpy.ndarray
            The cell averages of both signs, after the fluxes have acted.
        h : float
            The length of the step.

        Returns
        -------
        tuple of numpy.ndarray
            ``plus`` and ``minus`` after the reaction.

        Examples
        --------
        >>> import disloc
        >>> class Recombination(disloc.PDEScheme):
        ...     def fluxes(self, flow, h):
        ...         return flow.upwind()
        ...     def react(self, plus, minus, h):
        ...         lost = h * plus * minus
        ...         return plus - lost, minus - lost
        >>> disloc.solve(Recombination(), cells=32).final.mass < 1
        True
        """
        return plus, minus

    def max_step(self, flow: Flow) -> float:
        """Limit the next step, beyond the limits of transport that apply in any case.

        Parameters
        ----------
        flow : Flow
            The densities and the velocity at the start of the step.

        Returns
        -------
        float
            The longest step, which must be positive. The default is infinity.

        Examples
        --------
        >>> import disloc
        >>> class Careful(disloc.PDEScheme):
        ...     def fluxes(self, flow, h):
        ...         return flow.upwind()
        ...     def max_step(self, flow):
        ...         return flow.dx**2 / 4
        >>> disloc.solve(Careful(), t=1 / 256, cells=32).steps
        16
        """
        return math.inf

    def check_physics(self, kernel: str, needed: Mapping[str, float]) -> None:
        """Refuse physics that the scheme does not describe, or warn of it. The default accepts all.

        It is called before anything is solved or sampled, and in a study for each distinct ``needed``.

        Parameters
        ----------
        kernel : str
            The label of the force kernel. Only the built-in one is ``"tan"``.
        needed : dict
            The value of each name in ``needs``.

        Raises
        ------
        DislocError
            To refuse. The message says why.

        Examples
        --------
        >>> import disloc
        >>> class OnlyTan(disloc.PDEScheme):
        ...     def fluxes(self, flow, h):
        ...         return flow.upwind()
        ...     def check_physics(self, kernel, needed):
        ...         if kernel != "tan":
        ...             raise disloc.DislocError("Use the kernel tan.")
        >>> disloc.solve(OnlyTan(), cells=32).survivors.round(6)
        array([1.])
        """


def declared_needs(scheme: PDEScheme) -> list[str]:
    needs = scheme.needs
    if not isinstance(needs, tuple | list | set | frozenset) or set(needs) - NEEDS.keys():
        raise fault(scheme, f'has needs = {needs!r}. It must be a tuple such as ("beta",), of {list(NEEDS)}.')
    return [name for name in NEEDS if name in needs]


def needed_values(scheme: PDEScheme, given: Mapping[str, float | None]) -> dict[str, float]:
    """Only what the scheme declares. An undeclared use must fail: a study would reuse the solution."""
    values = {
        name: (checks.finite_number if name == "coupling" else checks.positive_number)(name, value)
        for name, value in given.items()
        if value is not None
    }
    if values.get("coupling", 0) < 0:
        raise InputError(f"coupling must be at least 0, not {values['coupling']:g}.")
    if values.get("spacing", 0) > 0.5:
        raise InputError(f"spacing is 1/lattice_size, so at most 0.5, not {values['spacing']:g}.")
    needs = declared_needs(scheme)
    if missing := [name for name in needs if name not in values]:
        meanings = " and ".join(NEEDS[name] for name in missing)
        raise InputError(f"The scheme {scheme.label} needs {meanings}. Give {' and '.join(missing)}.")
    return {name: values[name] for name in needs}


def check_physics(scheme: PDEScheme, kernel: str, built_in: bool, needed: Mapping[str, float]) -> None:
    """Asks the scheme. `kernel` is a label, which a user's kernel may share with the built-in one."""
    try:
        scheme.check_physics(kernel if built_in or kernel != "tan" else "your own tan", dict(needed))
    except DislocError as error:
        raise InputError(f"The scheme {scheme.label} cannot be solved. {error}") from None
    except Warning:  # one that the user has set to raise
        raise
    except Exception:
        with blamed_on(scheme):
            raise


def checked_max_step(scheme: PDEScheme, flow: Flow) -> float:
    with blamed_on(scheme):
        limit = scheme.max_step(flow)
    if not isinstance(limit, numbers.Real) or not float(limit) > 0:
        raise fault(scheme, f"must return a positive number from max_step, not {limit!r}.")
    return float(limit)


def checked_pair(scheme: PDEScheme, method: str, cells: int, *arguments: Any) -> Pair:
    """What its method `fluxes` or `react` returns."""
    with blamed_on(scheme):
        answer = getattr(scheme, method)(*arguments)
    try:
        plus, minus = (np.asarray(part).astype(float, casting="same_kind", copy=False) for part in answer)
    except (TypeError, ValueError):
        found = f"{type(answer).__name__} {answer!r:.60}"
    else:
        if plus.shape == minus.shape == (cells,):
            return plus, minus
        found = f"arrays of shapes {plus.shape} and {minus.shape}"
    wanted = f"two arrays of {cells} real numbers from {method}, one for each sign"
    raise fault(scheme, f"must return {wanted}, but returned {found}.")


def checked_densities(scheme: PDEScheme, flow: Flow, start: Densities) -> Densities:
    """What the scheme has made of `start`."""
    if not (np.isfinite(flow.plus).all() and np.isfinite(flow.minus).all()):
        raise not_finite(scheme, flow)
    densities = Densities(flow.plus, flow.minus, time=flow.time)
    before, now = start.kappa.mean(), densities.kappa.mean()
    if abs(now - before) > _ROUNDING * (start.mass + np.abs(densities.kappa).mean()):
        change = f"changed the net charge from {before:.6g} to {now:.6g} by t = {flow.time:.6g}"
        raise fault(scheme, f"{change}. Its react must take as much from one sign as from the other.")
    return densities


def not_finite(scheme: PDEScheme, flow: Flow) -> PluginError:
    advice = "Look for a division by zero, or give it a max_step."
    return fault(scheme, f"made the densities not finite at t = {flow.time:.6g}. {advice}")


def warn_if_negative(scheme: PDEScheme, recorded: list[Densities]) -> None:
    lowest = min(min(densities.plus.min(), densities.minus.min()) for densities in recorded)
    if lowest < -_ROUNDING:
        message = f"The scheme {scheme.label} made a density negative, down to {lowest:.3g}."
        warnings.warn(f"{message} It may need a limiter or a max_step.", DislocWarning, stacklevel=4)
