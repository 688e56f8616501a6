"""disloc solve"""

from __future__ import annotations

from pathlib import Path

import click

from disloc.cli import options, output

_COLUMNS = {"x": "midpoints", "rho_plus": "plus", "rho_minus": "minus", "kappa": "kappa"}


@click.command()
@click.option(
    "--scheme",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="annihilation, conservation, or a plugin's scheme.",
)
@options.initial_option
@options.times_option
@click.option("--cells", default=5120, help="The number of cells.")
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
    cells: int,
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
    from disloc import solve

    output.prepare(out, history, plot, initial=initial)
    solution = solve(scheme, initial, times, cells, kernel=kernel, stress=stress, beta=beta)
    click.echo(f"Scheme {solution.scheme} on {cells} cells: {solution.steps:,} steps")
    output.report_history(solution, history)
    if out:
        output.write_states(solution, _COLUMNS, out)
    if plot:
        from disloc import plots

        output.write_figure(plots.densities, solution, f"{solution.scheme}, t = {times[-1]:g}", plot)
