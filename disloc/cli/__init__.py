"""The `disloc` command. Each subcommand is the `command` of the module with its name."""

from __future__ import annotations

import importlib
import io
import sys
import traceback
import warnings
from typing import Any

import click

from disloc._version import __version__
from disloc.base.errors import DislocError, PluginError

# The summaries are here so that `disloc --help` imports none of the commands.
COMMANDS = {
    "simulate": "Sample one trajectory of the particle model.",
    "solve": "Solve one of the candidate continuum limits.",
    "run": "Run or resume the study in a study file.",
    "report": "Write the report of a result folder, with no new sampling.",
    "reproduce": "Rerun the paper's study, with its figures and claims.",
    "plugins": "List the known rules, kernels, schemes and metrics.",
}
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        command.name = cmd_name
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # A legacy code page has no Greek letters.
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except DislocError as error:
                if isinstance(error, PluginError) and error.__cause__ is not None:
                    click.echo("".join(traceback.format_exception(error.__cause__)), err=True, nl=False)
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise  # click ends quietly on it
            except OSError as error:
                message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
                raise click.ClickException(message) from error
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(_INTERRUPTED)


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="disloc")
def main() -> None:
    """Exact simulation of signed dislocations on a ring, and its distance to candidate continuum limits.

    Start with `disloc reproduce --quick --out results`. Each command has its own --help.
    """
