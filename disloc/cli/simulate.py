"""`disloc simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

import disloc
from disloc.base.errors import InputError
from disloc.cli import options, output

if TYPE_CHECKING:
    from disloc.physics import Physics

_ENGINES = ("auto", "direct", "thinning", "leaps")
# The paper's reference point.
_N, _ALPHA_BETA = 200, 0.8


@click.command()
@click.option(
    "-n", "--n", type=int, help=f"The number of dislocations at t = 0.  [default: that of --initial, or {_N}]"
)
@click.option(
    "--alpha-eps",
    type=float,
    help="Use round(n^this) sites, in the plane along a side.  "
    f"[default: the lattice of --initial, or {options.default_help('alpha_eps')}]",
)
@click.option(
    "--lattice-size",
    type=options.SIZE,
    metavar="K|KxK",
    help="The sites of the ring or of the plane, in place of --alpha-eps.",
)
@click.option("--alpha-beta", type=float, help=f"Use beta = n^this.  [default: {_ALPHA_BETA}]")
@click.option("--coupling", type=float, help="beta / n, in place of --alpha-beta.")
@click.option("--beta", type=float, help="The inverse temperature, in place of --alpha-beta.")
@click.option(
    "--rule",
    default="annihilation",
    metavar=options.PLUGIN_SPEC,
    help="The collision rule: annihilation, no-collision, or a plugin's.",
)
@options.kernel_option
@options.stress_option
@options.loading_option
@options.mobility_option
@options.ndim_option
@options.initial_option
@options.placement_option
@options.times_option
@click.option("--seed", type=int, help="Repeats a run.  [default: a fresh one, which is printed]")
@click.option("--engine", type=click.Choice(_ENGINES), default="auto", help="The algorithm. All are exact.")
@click.option(
    "--out",
    type=options.TABLE_FILE,
    help="Write a CSV file with a row for each time and dislocation: t, id, site, position, sign, locked, "
    "and then what a continuation needs. In the plane, site and position each have an _x and a _y.",
)
@options.history_option
@options.plot_option
@click.option("--paths", type=options.FIGURE_FILE, help="Draw every hop of a small run, as PNG, PDF or SVG.")
@options.plugin_option
def command(
    *,
    n: int | None,
    rule: str,
    kernel: str | None,
    stress: Any,
    loading: disloc.Loading | None,
    mobility: Any,
    ndim: int | None,
    initial: str | None,
    placement: str | None,
    times: list[float] | None,
    seed: int | None,
    engine: str,
    out: Path | None,
    history: Path | None,
    plot: Path | None,
    paths: Path | None,
    **scales: Any,
) -> None:
    """Sample one trajectory of the particle model.

    Prints the seed, the hops, and the number of dislocations left and the plastic slip at each time. The
    expected hops, and the time left of a long run, go to stderr.

    The run is in the plane with --ndim 2, or if any other option is for the plane alone. There
    slip is along x, and slip_y along y.

    An --out file is valid as --initial, and continues the run. Of several times, pick one with
    FILE:snapshot=-1. The file gives n, the lattice, the clock and the total slip. The times and the slip
    count from the start of each leg. Give beta, the rule, the kernel, the stress, the load and the mobility
    again: a warning names each that is left to a default other than the file's value.

    \b
    Examples:
      disloc simulate --n 200 --rule no-collision --seed 1 --plot final.png
      disloc simulate --n 20 --t 0.01,0.04 --out run.csv --paths paths.png
      disloc simulate --plugin my_rules.py --rule Sticky:p=0.1 --stress 2
      disloc simulate --loading 0:0,0.04:4,stiffness=50 --t 0.01,0.02,0.03,0.04
      disloc simulate --kernel edge --mobility 1,0 --stress 1,0 --lattice-size 512x512
    """
    from disloc.base import checks
    from disloc.cli.progress import watching
    from disloc.initial import initial_data
    from disloc.initial.data import densities_to_draw_from
    from disloc.initial.files import saved
    from disloc.interfaces.loading import loading_text, warn_if_slip_is_lost
    from disloc.particles.rule_state import warn_if_rule_state_is_lost
    from disloc.particles.sampler import Sampler
    from disloc.particles.simulation import checked_seed
    from disloc.physics import physics_and_start
    from disloc.registry import resolve
    from disloc.state.geometry import geometry_of

    chosen = resolve(disloc.CollisionRule, rule)
    size = scales["lattice_size"]
    physics, given = physics_and_start(
        initial, ndim, kernel, stress, mobility, [size], loading=loading, rule=[chosen]
    )
    start, recorded = initial_data(given), physics.or_default("t", times)
    n = (start.n or _N) if n is None else n
    if scales["alpha_eps"] is None and size is None:
        scales["lattice_size"] = start.lattice_size
    model = _model(n, scales, chosen, physics)
    lattice = geometry_of(model.lattice_size)
    settings: dict[str, Any] = {"n": n, "lattice_size": lattice.size, "beta": model.beta}
    settings |= {
        "stress": model.stress,
        "mobility": model.mobility,
        "rule": chosen.label,
        "kernel": physics.kernel.label,
        "loading": loading_text(loading),
    }
    output.warn_of_lost_settings(start, settings)
    output.prepare(out, history, plot, paths, initial=initial)
    seed, end = checked_seed(seed), float(checks.output_times(recorded)[-1])
    placed = start.configuration(n, model.lattice_size, placement)
    if out:
        saved.require_room(checks.output_times(recorded), placed, settings)
    sampler = Sampler(model, placed, engine, drawn_from=densities_to_draw_from(start, placement))
    warn_if_rule_state_is_lost(sampler.rule, sampler.start)
    warn_if_slip_is_lost(loading, sampler.start)
    hops = model.expected_hops(end) * len(sampler.start) / n
    plan = f"Simulating n = {n} on {lattice} sites to t = {end:g} with seed {seed}: "
    plan += f"about {hops:.2g} hops."
    with watching(plan, end) as reached:
        outcome = sampler.sample(recorded, seed, keep_paths=paths is not None, on_progress=reached)
    run = cast(disloc.Run, outcome)
    click.echo(f"Rule {chosen.label}, n = {n} on {lattice} sites, beta = {model.beta:.6g}")
    click.echo(f"Seed {run.seed}, engine {run.engine}: {run.hops:,} hops")
    output.print_history(run, history, with_load=loading is not None)
    if out:
        output.write_table(saved.as_columns(run.times, list(run), settings), out)
    title = f"{chosen.label}, n = {n}"
    if plot:
        output.write_figure(disloc.plots.configuration, run, f"{title}, t = {end:g}", plot)
    if paths:
        output.write_figure(disloc.plots.paths, run, title, paths)


def _model(n: int, scales: dict[str, Any], rule: disloc.CollisionRule, physics: Physics) -> disloc.Model:
    from disloc.particles.model import model_at

    given = {name: value for name, value in scales.items() if value is not None}
    for names in (("alpha_eps", "lattice_size"), ("alpha_beta", "coupling", "beta")):
        if len(flags := [f"--{name.replace('_', '-')}" for name in names if name in given]) > 1:
            raise InputError(f"{' and '.join(flags)} set the same thing. Give only one of them.")
    return model_at(n, rule, physics, **{"alpha_beta": _ALPHA_BETA} | given)
