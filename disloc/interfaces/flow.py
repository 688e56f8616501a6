"""What a PDE scheme is told: the densities and their velocity at one moment."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from disloc.base.errors import PluginError
from disloc.interfaces import stencils
from disloc.state import Vector, geometry_of
from disloc.state.obstacles import Obstacles

Pair: TypeAlias = tuple[Vector, Vector]
"""One array for the positive sign and one for the negative."""


class Locked(NamedTuple):
    """The obstacles, as a flow feels them."""

    obstacles: Obstacles
    kappa: Vector
    """The signed density from which their force is computed."""
    passable: NDArray[np.bool_] | None
    """Whether each sign can cross each edge. None if there are no barriers."""


class Flow:
    r"""The densities and their velocity at one moment, as a `PDEScheme` is told of them.

    The cells are equal. Cell ``i`` lies between edge ``i``, at ``i * dx``, and edge ``i + 1``. The arrays are
    read-only, and the solver reuses them, so copy what must outlast a call. `solve` makes flows; a scheme
    gets further ones from `after`.

    In the plane, densities are indexed ``[x, y]``, and velocities and fluxes ``[axis, x, y]``: each component
    lies on the cell's lower face along its axis.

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
    mobility : tuple of float, optional
        In the plane, the mobilities along x and y.

    Attributes
    ----------
    plus : numpy.ndarray
        The cell averages of :math:`\rho^+`, without its locked part.
    minus : numpy.ndarray
        The cell averages of :math:`\rho^-`, likewise.
    locked : tuple of numpy.ndarray
        The cell averages of the locked dislocations of each sign.
    dx : float
        The width of a cell.
    time : float
        The clock. It does not restart in a continued solution.
    velocity : numpy.ndarray
        The velocity at the edges.
    mobility : tuple of float or None
        In the plane, the mobilities along x and y. ``velocity`` includes them already, and a diffusion must
        be multiplied by them. The ring has None.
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

    # Under a load: what it adds to the velocity at a clock and a slip, and the slip of all legs so far.
    _load: Callable[[float, Vector], Vector] | None = None
    _slip: Vector = np.zeros(())
    _locked: Locked | None = None

    def __init__(
        self,
        densities: Pair,
        time: float,
        field: Callable[[Vector], Vector],
        beta: float | None = None,
        *,
        coupling: float | None = None,
        spacing: float | None = None,
        mobility: tuple[float, float] | None = None,
    ) -> None:
        self.plus, self.minus = densities[0].view(), densities[1].view()
        self.plus.flags.writeable = self.minus.flags.writeable = False
        self._grid = geometry_of(self.plus.shape)
        self.dx = 1 / self._grid.size
        self.time, self.mobility = time, mobility
        self._field, self._needed = field, {"beta": beta, "coupling": coupling, "spacing": spacing}
        self._velocity: Vector | None = None
        self._order = 1
        self._has_next_stage = False
        self._flux_room: list[Vector] | None = None  # arrays of the solver, for the first call of `upwind`

    @property
    def velocity(self) -> Vector:
        r"""The velocity :math:`v = f * \kappa + \text{stress}` at the edges.

        :math:`\rho^+` moves with :math:`v`, and :math:`\rho^-` with :math:`-v`. It includes the load at this
        flow's time and slip, and in the plane the mobility.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, field=lambda kappa: kappa + 2, beta=None).velocity
        array([2., 2.])
        """
        if self._velocity is None:
            return self._keep_velocity(self._field(self._kappa()))
        return self._velocity

    def _kappa(self, room: Vector | None = None) -> Vector:
        kappa = np.subtract(self.plus, self.minus, out=room)
        if self._locked:
            kappa = kappa + self._locked.kappa
        return kappa

    def _keep_velocity(self, without_load: Vector) -> Vector:
        self._velocity = without_load.view()
        if self._load:
            self._velocity += self._load(self.time, self._slip)
        self._velocity.flags.writeable = False
        return self._velocity

    @property
    def locked(self) -> Pair:
        """The cell averages of the locked dislocations of each sign. ``velocity`` includes their force.

        Examples
        --------
        >>> import disloc
        >>> import numpy as np
        >>> disloc.Flow((np.ones(2), np.ones(2)), 0.0, np.ones_like).locked
        (array([0., 0.]), array([0., 0.]))
        """
        plus, minus = self._locked.obstacles.densities if self._locked else np.zeros((2, *self.plus.shape))
        return plus, minus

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

    def upwind(self, order: int | None = None) -> Pair:
        r"""Compute the upwind fluxes.

        At order 1, each edge carries the density of the cell that the flow comes from:

        .. math:: J^\pm_i = \max(\pm v_i, 0) \, \rho^\pm_{i-1} + \min(\pm v_i, 0) \, \rho^\pm_i.

        At order 3 it carries the value of a parabola through that cell and its neighbours, which is limited
        so that fronts give no ripples. That takes a CFL number of at most 0.4.

        Parameters
        ----------
        order : {1, 3}, optional
            By default, the order that `solve` was given.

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
        order = self._order if order is None else stencils.checked_order(order)
        (plus, minus), self._flux_room = self._flux_room or (None, None), None
        return (
            stencils.upwind(self.plus, self.velocity, 1, order, out=plus),
            stencils.upwind(self.minus, self.velocity, -1, order, out=minus),
        )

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
        fluxes = held_at_barriers(self, fluxes)
        densities = transported(self, fluxes, h)
        stage = Flow(densities, self.time + h, self._field, mobility=self.mobility, **self._needed)
        stage._order, self._has_next_stage = self._order, True
        stage._locked = self._locked
        if self._load:
            stage._load, stage._slip = self._load, self._slip + slipped(self, fluxes, h)
        return stage

    def __repr__(self) -> str:
        return f"<Flow on {self._grid} cells at t = {self.time:.6g}>"


def held_at_barriers(flow: Flow, fluxes: Pair) -> Pair:
    """The fluxes, with none through an obstacle of the same sign."""
    if flow._locked is None or (passable := flow._locked.passable) is None:
        return fluxes
    return fluxes[0] * passable[0], fluxes[1] * passable[1]


def slipped(flow: Flow, fluxes: Pair, h: float) -> Vector:
    """The slip that an Euler step adds."""
    cells, volume = tuple(range(-flow.plus.ndim, 0)), flow.dx**flow.plus.ndim
    return np.asarray(h * volume * (np.add.reduce(fluxes[0], cells) - np.add.reduce(fluxes[1], cells)))


def transported(flow: Flow, fluxes: Pair, h: float) -> Pair:
    """New arrays of ρ⁺ and ρ⁻, after an Euler step."""
    return stencils.transport(flow.plus, fluxes[0], h), stencils.transport(flow.minus, fluxes[1], h)
