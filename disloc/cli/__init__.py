"""The `disloc` command. Each subcommand is the `command` of the module with its name."""

import io
import sys
import traceback
import warnings
from typing import Any

import click

from disloc._version import __version__
from disloc.base.errors import DislocError, PluginError
from disloc.cli import plugins, report, reproduce, run, simulate, solve

# These modules import the library only when their command runs, so that --help is instant.
_MODULES = (simulate, solve, run, report, reproduce, plugins)
COMMANDS = {module.__name__.rpartition(".")[2]: module.command for module in _MODULES}
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in our order, not the alphabet's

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
    """Exact simulation of signed dislocations on a ring or in the plane, and its distance to candidate PDEs.

    Start with "disloc reproduce --quick --out results". Each command has its own --help.

    A rule, kernel, scheme or metric is written NAME or NAME:KEY=VALUE,KEY=VALUE.

    The exit status is 0 when done or stopped by --max-time, 1 if a value or a file was refused or a point of
    a study failed, 2 if the command line could not be read, and 130 after Ctrl-C.
    """


for _name, _command in COMMANDS.items():
    _command.name = _name
    main.add_command(_command)
