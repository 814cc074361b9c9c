"""Assemble the commands, and turn errors into exit codes."""

from __future__ import annotations

import importlib
import io
import sys
from typing import Annotated

import typer

from ifdsolve.cli.output import note
from ifdsolve.errors import InputError, SolveError
from ifdsolve.version import __version__

#: Each is a function of that name, in a module of that name.
COMMANDS = (
    "solve", "check", "cases", "sweep", "surface", "thresholds", "simulate", "compare",
    "uncertainty", "isodar", "run", "reproduce",
)  # fmt: skip


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ifdsolve {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find where animals end up when each is free to go where it does best.

    Exit codes: 0 on success, 1 when there is no certified answer, 2 on bad input.

    \b
    Example:
      ifdsolve solve hugie-dill --verify
    """


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    # Only the command that was asked for is imported, for a quick start.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"ifdsolve.cli.{name}"), name))
    try:
        app(arguments, prog_name="ifdsolve")
    except (InputError, SolveError) as error:
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
