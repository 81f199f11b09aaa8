"""The `moarm` command. Each command imports what it needs when it runs, so that help is quick."""

import atexit
import gc
import io
import sys
import warnings
from typing import Annotated

import typer

from moarm_cli.commands import (
    analysing,
    apps,
    asking,
    checking,
    experiments,
    faces,
    generating,
    space,
    tables,
)
from moarm_cli.commands.terminal import TYPED, Command, printing
from moarm_core import __version__
from moarm_data.errors import InputError

cli = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    tables.impute,
    checking.check,
    generating.generate,
    *analysing.COMMANDS,
    asking.suggest,
    asking.questionnaire,
    faces.inpaint,
    apps.app,
    apps.faces,
    space.space,
):
    cli.command(cls=Command, no_args_is_help=command.__module__ != apps.__name__)(command)
cli.add_typer(experiments.experiment)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"moarm {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fill in what is missing, and show how sure you are."""


def main(arguments: list[str] | None = None) -> None:
    # torch makes many lasting objects as it loads; searching them for garbage costs seconds.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
    sys.stderr = sys.stderr or io.StringIO()  # it is None if the caller closed it
    if hasattr(sys.stdout, "reconfigure"):  # a console may lack the letters of a column's name
        sys.stdout.reconfigure(errors="backslashreplace")
    TYPED.set(sys.argv[1:] if arguments is None else [*map(str, arguments)])
    try:
        with printing():
            cli(arguments, prog_name="moarm")
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
    except MemoryError:
        raise SystemExit("Error: The memory ran out. Use fewer rows, columns or samples.") from None
