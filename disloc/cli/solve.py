"""`disloc solve`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, cast

import click

import disloc
from disloc.cli import options, output


@click.command()
@click.option(
    "--scheme",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="The PDE scheme: annihilation, conservation, recombination, relaxation, or a plugin's.",
)
@options.ndim_option
@options.initial_option
@options.times_option
@click.option(
    "--cells",
    type=options.SIZE,
    metavar="N|NxN",
    help="The number of cells, in the plane along a side.  "
    f"[default: that of a saved solution, or {options.default_help('cells')}]",
)
@options.order_option
@options.kernel_option
@options.stress_option
@options.loading_option
@options.mobility_option
@click.option("--beta", type=float, help="The inverse temperature, for a scheme that needs one.")
@click.option(
    "--coupling", type=float, help="beta / n, for a scheme that needs it, and for locked dislocations."
)
@click.option(
    "--spacing", type=float, help="The spacing of the particles' lattice, for a scheme that needs it."
)
@click.option(
    "--out",
    type=options.TABLE_FILE,
    help="Write a CSV file with a row for each time and cell: t, x, rho_plus, rho_minus, kappa, "
    "and then the clock and the settings. In the plane, position_x and position_y stand for x.",
)
@options.history_option
@options.plot_option
@options.plugin_option
def command(
    *,
    scheme: str,
    ndim: int | None,
    initial: str | None,
    times: list[float] | None,
    cells: Any,
    order: int | None,
    kernel: str | None,
    stress: Any,
    loading: disloc.Loading | None,
    mobility: Any,
    beta: float | None,
    coupling: float | None,
    spacing: float | None,
    out: Path | None,
    history: Path | None,
    plot: Path | None,
) -> None:
    """Solve one of the candidate continuum limits.

    Prints the mass that is left and the plastic slip at each time. The expected steps, and the time left of
    a long solve, go to stderr. After a failure or Ctrl-C, the times that were reached are still written.

    The solution is in the plane with --ndim 2, or if any other option is for the plane alone. There
    slip is along x, and slip_y along y.

    An --out file is valid as --initial, and continues the solution. Of several times, pick one with
    FILE:snapshot=-1. The file gives the cells, the clock and the total slip. The times and the slip count
    from the start of each leg. Give the scheme, the order, the kernel, the stress, the load and the mobility
    again: a warning names each that is left to a default other than the file's value.

    \b
    Examples:
      disloc solve --scheme conservation --plot densities.png
      disloc solve --scheme relaxation --coupling 0.2 --cells 1024
      disloc solve --initial blocks --t 0.01,0.02,0.04 --out densities.csv
      disloc solve --scheme recombination --initial discs --cells 128
    """
    import numpy as np

    from disloc.cli.progress import watching
    from disloc.continuum.solver import prepare
    from disloc.continuum.stepping import step_limit
    from disloc.initial import has_obstacles
    from disloc.initial.files import saved
    from disloc.interfaces.loading import loading_text
    from disloc.physics import physics_and_start
    from disloc.registry import resolve

    output.prepare(out, history, plot, initial=initial)
    chosen = resolve(disloc.PDEScheme, scheme)
    physics, start = physics_and_start(
        initial, ndim, kernel, stress, mobility, [cells], loading=loading, scheme=[chosen]
    )
    if cells is None and isinstance(start, disloc.Densities):
        cells = start.cells
    given = {"beta": beta, "coupling": coupling, "spacing": spacing}
    task = prepare(chosen, physics, start, times, cells, given, order)
    grid, recorded = task.grid, task.times
    settings: dict[str, Any] = {"stress": physics.stress, "mobility": physics.mobility}
    settings |= {"scheme": chosen.label, "kernel": physics.kernel.label, "loading": loading_text(loading)}
    resolved = {"order": str(task.order), "coupling": task.needed.get("coupling")}
    output.warn_of_lost_settings(start, settings | resolved)
    if task.order != 1:  # As text it goes in a column's title, which earlier releases pass over.
        settings["order"] = str(task.order)
    settings |= {name: value for name, value in given.items() if value is not None}
    if out:
        blank = np.zeros(grid.shape)  # takes the same room as the start, which is slow to make
        clock = getattr(task.initial, "time", None)
        like = task.start() if has_obstacles(start) else disloc.Densities(blank, blank, time=clock)
        saved.require_room(recorded, like, settings)
    solver, densities, end = task.solver(), task.start(), float(recorded[-1])

    def report(solution: disloc.Solution) -> None:
        click.echo(f"Scheme {solution.scheme} on {grid} cells: {solution.steps:,} steps")
        output.print_history(solution, history, with_load=loading is not None)
        if out:
            output.write_table(saved.as_columns(solution.times, list(solution), settings), out)
        if plot:
            title = f"{solution.scheme}, t = {solution.times[-1]:g}"
            output.write_figure(disloc.plots.densities, solution, title, plot)

    steps = math.ceil(end / step_limit(grid.size, task.order))
    plan = f"Solving on {grid} cells to t = {end:g}: at least {steps:,} step{'s' * (steps != 1)}."
    try:
        with watching(plan, end) as reached:
            solution = solver.solve(densities, recorded, on_progress=reached)
    except (disloc.DislocError, KeyboardInterrupt) as error:
        if partial := getattr(error, "partial", None):
            report(partial)
        raise
    report(cast(disloc.Solution, solution))
