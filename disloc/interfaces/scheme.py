"""PDE schemes, and how their answers are checked."""

from __future__ import annotations

import abc
import math
import numbers
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from disloc.base import checks
from disloc.base.errors import DislocError, DislocWarning, InputError, PluginError
from disloc.interfaces.flow import Flow, Pair, transported
from disloc.interfaces.kernel import ForceKernel
from disloc.interfaces.plugin import (
    Plugin,
    blamed_on,
    declared_dimensions,
    fault,
    is_built_in,
    require_dimension,
)
from disloc.state import Densities, Vector

NEEDS = {
    "beta": "the inverse temperature",
    "coupling": "the coupling β/n",
    "spacing": "the lattice spacing ε",
}
"""What a scheme may ask to be told of the particles."""

_ROUNDING = 1e-10


class PDEScheme(Plugin):
    r"""A candidate continuum limit, as the finite-volume fluxes of ρ⁺ and ρ⁻.

    Subclass it and define `fluxes`. `solve` chooses the steps, computes the velocity, and moves the mass
    that the fluxes :math:`J^\pm` carry. Reactions :math:`R^\pm` go in `react`:

    .. math:: \partial_t \rho^\pm = -\partial_x J^\pm + R^\pm.

    The built-ins are ``"conservation"``, ``"annihilation"``, ``"recombination"`` and ``"relaxation"``.

    Parameters
    ----------
    *args, **keywords
        The arguments of the subclass's ``__init__``, which are the scheme's parameters.

    Attributes
    ----------
    needs : tuple of str
        Those of ``"beta"``, ``"coupling"`` and ``"spacing"`` that the scheme reads from its `Flow`. `compare`
        solves it once for each distinct value of them.
    dimensions : tuple of int, optional
        Which of 1 and 2 it serves. By default it serves the ring, and the plane too if it treats x and y
        alike, as one does that only calls `Flow.upwind` and reacts in each cell.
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
            The densities and the velocity at the start of the step, or at order 3 of one of its stages.
        h : float
            The length of the step. Fluxes that depend on it are asked for once a step, at either order.

        Returns
        -------
        tuple of numpy.ndarray
            The rightward flux of the positive sign, and of the negative one, through each cell's left edge.
            In the plane each is indexed ``[axis, x, y]``, like the velocity.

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

        It is called with ``h = 0`` on the initial data, and then after each step. At order 3 it is called for
        parts of a step, before the fluxes and after them. It must keep the net charge. If there are locked
        dislocations, it is also called with each locked sign and the mobile opposite sign, for half the time.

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
            The label of the force kernel. One that takes the name of a built-in is ``"your own NAME"``.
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

    def _check_obstacles(self) -> None:
        """Is called if the initial data have locked dislocations, so that a built-in can warn of them."""

    def _with_mobility(self, mobility: Sequence[float] | None) -> PDEScheme:
        """The scheme to check and to solve. A built-in's defaults may depend on the mobility."""
        return self


def declared_needs(scheme: PDEScheme) -> list[str]:
    needs = scheme.needs
    if not isinstance(needs, tuple | list | set | frozenset) or set(needs) - NEEDS.keys():
        raise fault(scheme, f'has needs = {needs!r}. It must be a tuple such as ("beta",), of {list(NEEDS)}.')
    return [name for name in NEEDS if name in needs]


def needs_in_study(scheme: PDEScheme, obstacles_on_ring: bool) -> list[str]:
    """The values that its solution depends on. The coupling decides whether obstacles hold."""
    needs = declared_needs(scheme)
    return [name for name in NEEDS if name in needs or (name == "coupling" and obstacles_on_ring)]


def needed_values(scheme: PDEScheme, given: Mapping[str, float | None]) -> dict[str, float]:
    """Only the values that the scheme declares, since a study solves it again only when those change."""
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


def check_physics(
    scheme: PDEScheme,
    kernel: str,
    built_in: bool,
    needed: Mapping[str, float],
    mobility: Sequence[float] | None = None,
) -> None:
    """Asks the scheme. `kernel` is a label, which a user's kernel may share with a built-in one.

    The caller has asked the registry whether it is built in, so the built-in classes are loaded.
    """
    if not built_in and any(is_built_in(cls) and cls.name == kernel for cls in ForceKernel.__subclasses__()):
        kernel = f"your own {kernel}"
    try:
        scheme._with_mobility(mobility).check_physics(kernel, dict(needed))
    except DislocError as error:
        raise InputError(f"The scheme {scheme.label} cannot be solved. {error}") from None
    except Warning:  # one that the user has set to raise
        raise
    except Exception:
        with blamed_on(scheme):
            raise


def check_dimension(scheme: PDEScheme, ndim: int, other: str, needed: Mapping[str, float]) -> None:
    """A scheme with no declared dimensions is tried, since code for the ring can be wrong in the plane."""
    is_undeclared = ndim == 2 and declared_dimensions(scheme) is None
    require_dimension(scheme, ndim, other, obstacle_to_plane(scheme, needed) if is_undeclared else "")


def obstacle_to_plane(scheme: PDEScheme, needed: Mapping[str, float]) -> str | None:
    """Why the scheme does not serve the plane, or None if it does.

    A step must commute with a shift and with exchanging x and y. Stripes, which are densities that do not
    depend on y, must move as on the ring.
    """

    def field(kappa: Vector) -> Vector:
        components = [np.roll(kappa, 1, axis) - kappa for axis in range(kappa.ndim)]
        return np.stack(components) if kappa.ndim == 2 else components[0]

    def change(densities: Vector, time: float) -> Vector:
        h, mobility = 1e-3 / densities.max(), (1.0, 1.0) if densities.ndim == 3 else None
        flow = Flow((densities[0], densities[1]), time, field, mobility=mobility, **needed)
        checked_max_step(scheme, flow)
        moved = transported(flow, checked_pair(scheme, "fluxes", flow.velocity.shape, flow, h), h)
        return np.array(checked_pair(scheme, "react", flow.plus.shape, *moved, h)) - densities

    def mirrored(densities: Vector) -> Vector:
        return np.roll(densities, (1, 3), (1, 2)).swapaxes(1, 2).copy()

    # Of three heights and at three times, since a term may set in only past a threshold.
    for height, time in (1.0, 0.0), (1e-3, 0.02), (1e3, 1e3):
        rough = height * (0.1 + (np.arange(128.0) ** 2 * 0.618 % 1).reshape(2, 8, 8))
        stripes = rough[..., :1].repeat(8, axis=2)
        try:
            with np.errstate(all="ignore"):
                alike = mirrored(change(rough, time)), change(mirrored(rough), time)
                as_on_ring = change(stripes, time)[..., 0], change(rough[..., 0], time)
        except PluginError as error:
            return f"A trial step fails: {str(error).rstrip('.')}."
        for pair, flaw in (
            (alike, "It does not treat x and y, and all cells, alike."),
            (as_on_ring, "Densities that do not depend on y must move as on the ring, but do not."),
        ):
            if not np.allclose(*pair, rtol=1e-9, atol=1e-13 * height, equal_nan=True):
                return flaw
    return None


def checked_max_step(scheme: PDEScheme, flow: Flow) -> float:
    with blamed_on(scheme):
        limit = scheme.max_step(flow)
    if not isinstance(limit, numbers.Real) or not float(limit) > 0:
        raise fault(scheme, f"must return a positive number from max_step, not {limit!r}.")
    return float(limit)


def checked_pair(scheme: PDEScheme, method: str, shape: tuple[int, ...], *arguments: Any) -> Pair:
    """What its method `fluxes` or `react` returns."""
    with blamed_on(scheme):
        answer = getattr(scheme, method)(*arguments)
    if checks.has_masked_values(answer):
        raise fault(scheme, f"returned masked values from {method}. Give those a number.")
    try:
        plus, minus = (np.asarray(part).astype(float, casting="same_kind", copy=False) for part in answer)
    except (TypeError, ValueError):
        found = f"{type(answer).__name__} {answer!r:.60}"
    else:
        if plus.shape == minus.shape == shape:
            return plus, minus
        found = f"arrays of shapes {plus.shape} and {minus.shape}"
    wanted = f"two arrays of {' × '.join(map(str, shape))} real numbers from {method}, one for each sign"
    raise fault(scheme, f"must return {wanted}, but returned {found}.")


def checked_densities(scheme: PDEScheme, flow: Flow, start: Densities, slip: Vector) -> Densities:
    """What the scheme has made of `start`."""
    if not (np.isfinite(flow.plus).all() and np.isfinite(flow.minus).all()):
        raise not_finite(scheme, flow)
    obstacles = flow._locked.obstacles if flow._locked else None
    densities = Densities._of_mobile((flow.plus, flow.minus), obstacles, flow.time, slip.tolist())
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
