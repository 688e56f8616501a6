"""disloc solve"""

from __future__ import annotations

from pathlib import Path

import click

from disloc.cli import options, output

_COLUMNS = {"x": "midpoints", "rho_plus": "plus", "rho_minus": "minus", "kappa": "kappa"}
_CELLS = 5120


@click.command()
@click.option(
    "--scheme",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="annihilation, conservation, or a plugin's scheme.",
)
@options.initial_option
@options.times_option
@click.option(
    "--cells", type=int, help=f"The number of cells.  [default: that of a saved solution, or {_CELLS}]"
)
@options.kernel_option
@options.stress_option
@click.option("--beta", type=float, help="The inverse temperature, for a scheme that needs one.")
@click.option("--out", type=options.TABLE_FILE, help="Write the densities at each time to this CSV file.")
@options.history_option
@click.option(
    "--plot", type=options.FIGURE_FILE, help="Draw the last densities in this PNG, PDF or SVG file."
)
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
    out: Path | None,
    history: Path | None,
    plot: Path | None,
) -> None:
    """Solve one of the candidate continuum limits.

    Prints the mass that is left and the plastic slip at each time.

    \b
    Examples:
      disloc solve --scheme conservation --plot densities.png
      disloc solve --initial blocks --t 0.01,0.02,0.04 --out densities.csv
    """
    from disloc import Densities, ForceKernel, PDEScheme, solve
    from disloc.initial import read_if_file
    from disloc.registry import resolve

    output.prepare(out, history, plot, initial=initial)
    start = read_if_file(initial)
    if cells is None:
        cells = start.cells if isinstance(start, Densities) else _CELLS
    chosen, force = resolve(PDEScheme, scheme), resolve(ForceKernel, kernel)
    settings: dict[str, str | float] = {"stress": stress, "scheme": chosen.label, "kernel": force.label}
    output.warn_of_lost_settings(start, settings)
    if beta is not None:
        settings["beta"] = beta
    solution = solve(chosen, start, times, cells, kernel=force, stress=stress, beta=beta)
    click.echo(f"Scheme {solution.scheme} on {cells} cells: {solution.steps:,} steps")
    output.report_history(solution, history)
    if out:
        output.write_states(solution, _COLUMNS, settings, out)
    if plot:
        from disloc import plots

        output.write_figure(plots.densities, solution, f"{solution.scheme}, t = {times[-1]:g}", plot)
