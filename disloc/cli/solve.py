"""`disloc solve`."""

import math
from pathlib import Path
from typing import cast

import click

import disloc
from disloc.cli import options, output

_CELLS = 5120


@click.command()
@click.option(
    "--scheme",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="The PDE scheme: annihilation, conservation, relaxation, or a plugin's.",
)
@options.initial_option
@options.times_option
@click.option(
    "--cells", type=int, help=f"The number of cells.  [default: that of a saved solution, or {_CELLS}]"
)
@options.kernel_option
@options.stress_option
@click.option("--beta", type=float, help="The inverse temperature, for a scheme that needs one.")
@click.option("--coupling", type=float, help="beta / n, for a scheme that needs it, such as relaxation.")
@click.option(
    "--spacing", type=float, help="The spacing of the particles' lattice, for a scheme that needs it."
)
@click.option(
    "--out",
    type=options.TABLE_FILE,
    help="Write a CSV file with a row for each time and cell: t, x, rho_plus, rho_minus, kappa, "
    "and then the clock and the settings.",
)
@options.history_option
@options.plot_option
@options.plugin_option
def command(
    *,
    scheme: str,
    initial: str,
    times: list[float],
    cells: int | None,
    kernel: str,
    stress: float,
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

    An --out file is valid as --initial, and continues the solution. Of several times, pick one with
    FILE:snapshot=-1. The file gives the cells and the clock. The times and the slip count from the start of
    each leg. Give the scheme, the kernel and the stress again: a warning names each that is left to a default
    other than the file's value.

    \b
    Examples:
      disloc solve --scheme conservation --plot densities.png
      disloc solve --scheme relaxation --coupling 0.2 --cells 1024
      disloc solve --initial blocks --t 0.01,0.02,0.04 --out densities.csv
    """
    from disloc.cli.progress import watching
    from disloc.continuum.solver import default_step, prepare
    from disloc.initial import read_if_file, saved

    output.prepare(out, history, plot, initial=initial)
    start = read_if_file(initial)
    if cells is None and isinstance(start, disloc.Densities):
        cells = start.cells
    given = {"beta": beta, "coupling": coupling, "spacing": spacing}
    solver, densities, _, physics = prepare(scheme, start, times, cells, kernel, stress, None, given)
    settings: dict[str, str | float] = {"stress": stress, "scheme": solver.scheme.label}
    settings["kernel"] = physics.kernel.label
    output.warn_of_lost_settings(start, settings)
    settings |= {name: value for name, value in given.items() if value is not None}
    cells, end = solver.grid.size, times[-1]

    def report(solution: disloc.Solution) -> None:
        click.echo(f"Scheme {solution.scheme} on {cells} cells: {solution.steps:,} steps")
        output.print_history(solution, history)
        if out:
            output.write_table(saved.as_columns(solution.times, list(solution), settings), out)
        if plot:
            title = f"{solution.scheme}, t = {solution.times[-1]:g}"
            output.write_figure(disloc.plots.densities, solution, title, plot)

    steps = math.ceil(end / default_step(cells))
    try:
        with watching(f"Solving on {cells} cells to t = {end:g}: at least {steps:,} steps.", end) as reached:
            solution = solver.solve(densities, times, on_progress=reached)
    except (disloc.DislocError, KeyboardInterrupt) as error:
        if partial := getattr(error, "partial", None):
            report(partial)
        raise
    report(cast(disloc.Solution, solution))
