"""disloc simulate"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from disloc.base.errors import InputError
from disloc.cli import options, output

if TYPE_CHECKING:
    from disloc.particles.model import Model

_COLUMNS = {"id": "ids", "site": "sites", "position": "positions", "sign": "signs", "locked": "locked"}
# The paper's reference point.
_N, _ALPHA_EPS, _ALPHA_BETA = 200, 1.5, 0.8


@click.command()
@click.option(
    "-n", "--n", type=int, help=f"The number of dislocations.  [default: that of --initial, or {_N}]"
)
@click.option(
    "--alpha-eps",
    type=float,
    help=f"Use round(n^this) sites.  [default: the lattice of --initial, or {_ALPHA_EPS}]",
)
@click.option("--lattice-size", type=int, help="The number of sites, in place of --alpha-eps.")
@click.option("--alpha-beta", type=float, help=f"Use beta = n^this.  [default: {_ALPHA_BETA}]")
@click.option("--coupling", type=float, help="beta / n, in place of --alpha-beta.")
@click.option("--beta", type=float, help="The inverse temperature, in place of --alpha-beta.")
@click.option(
    "--rule",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="annihilation, no-collision, or a plugin's rule.",
)
@options.kernel_option
@options.stress_option
@options.initial_option
@options.times_option
@click.option("--seed", type=int, help="Repeats a run.  [default: a fresh one, which is printed]")
@click.option(
    "--engine", type=click.Choice(["auto", "direct", "thinning"]), default="auto", help="All are exact."
)
@click.option("--out", type=options.TABLE_FILE, help="Write the dislocations at each time to this CSV file.")
@options.history_option
@click.option("--plot", type=options.FIGURE_FILE, help="Draw the last state in this PNG, PDF or SVG file.")
@click.option("--paths", type=options.FIGURE_FILE, help="Draw every hop of a small run in this file.")
@options.plugin_option
def command(
    *,
    n: int | None,
    rule: str,
    kernel: str,
    stress: float,
    initial: str,
    times: list[float],
    seed: int | None,
    engine: str,
    out: Path | None,
    history: Path | None,
    plot: Path | None,
    paths: Path | None,
    **scales: Any,
) -> None:
    """Sample one trajectory of the particle model.

    Prints the seed, and the number of dislocations left and the plastic slip at each time.

    \b
    Examples:
      disloc simulate --n 200 --rule no-collision --seed 1 --plot final.png
      disloc simulate --n 20 --t 0.01,0.04 --out run.csv --paths paths.png
      disloc simulate --plugin my_rules.py --rule Sticky:p=0.1 --stress 2
    """
    from disloc import CollisionRule, ForceKernel, simulate
    from disloc.initial import initial_data
    from disloc.registry import resolve

    start = initial_data(initial)
    chosen = resolve(CollisionRule, rule)
    n = (start.n or _N) if n is None else n
    if scales["alpha_eps"] is None and scales["lattice_size"] is None:
        scales["lattice_size"] = start.lattice_size
    force = resolve(ForceKernel, kernel)
    model = _model(n, **scales, rule=chosen, kernel=force, stress=stress)
    settings: dict[str, str | float] = {"n": n, "lattice_size": model.lattice_size, "beta": model.beta}
    settings |= {"stress": stress, "rule": chosen.label, "kernel": force.label}
    output.warn_of_lost_settings(start, settings)
    output.prepare(out, history, plot, paths, initial=initial)
    run = simulate(model, start, times, seed, engine=engine, keep_paths=paths is not None)
    click.echo(f"Rule {chosen.label}, n = {n} on {model.lattice_size} sites, beta = {model.beta:.6g}")
    click.echo(f"Seed {run.seed}, engine {run.engine}: {run.hops:,} hops")
    output.report_history(run, history)
    if out:
        output.write_states(run, _COLUMNS, settings, out)
    if plot or paths:
        from disloc import plots

        title = f"{chosen.label}, n = {n}"
        if plot:
            output.write_figure(plots.configuration, run, f"{title}, t = {times[-1]:g}", plot)
        if paths:
            output.write_figure(plots.paths, run, title, paths)


def _model(
    n: int,
    alpha_eps: float | None,
    lattice_size: int | None,
    alpha_beta: float | None,
    coupling: float | None,
    beta: float | None,
    **physics: Any,
) -> Model:
    """The lattice and the temperature may each be given outright, or by their scaling with n."""
    from disloc.base import checks, limits
    from disloc.particles.model import Model

    _at_most_one(alpha_eps=alpha_eps, lattice_size=lattice_size)
    _at_most_one(alpha_beta=alpha_beta, coupling=coupling, beta=beta)
    n = checks.whole_number("n", n, 1, limits.MAX_N)
    if lattice_size is None:
        lattice_size = Model.scaled(n, _ALPHA_EPS if alpha_eps is None else alpha_eps, 0).lattice_size
    if coupling is not None:
        beta = n * checks.positive_number("coupling", coupling)
    elif beta is None:
        beta = 1.0 if n == 1 else Model.scaled(n, 1, _ALPHA_BETA if alpha_beta is None else alpha_beta).beta
    return Model(n, lattice_size, beta, **physics)


def _at_most_one(**values: float | None) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in values.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} set the same thing. Give only one of them.")
