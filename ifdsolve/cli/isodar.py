"""ifdsolve isodar"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import ifdsolve as ifd
from ifdsolve.cli import options
from ifdsolve.cli.output import deliver, note, say, write
from ifdsolve.io.cases import BUNDLED


def _column(name: str, what: str, multiple: bool = False) -> Any:
    text = f"The column of {what}."
    return click.option(f"--{name}-column", multiple=multiple, metavar="HEADER", help=text)


def _with_flags(message: str, arguments: Iterable[str]) -> str:
    """Advice that names a Python argument, such as day_first, should name the option here."""
    for name in (each for each in arguments if "_" in each):
        message = message.replace(f" {name}", f" --{name.replace('_', '-')}")
    return message


@click.command()
@click.argument("table", type=options.PATH)
@click.option("--x", required=True, metavar="HABITAT", help="The habitat across.")
@click.option("--y", required=True, metavar="HABITAT", help="The habitat up.")
@click.option("--method", help="sma (the default), ma, ols or deming.")
@options.several("--species", metavar="NAME", help="One to fit; by default all.")
@options.several("--competitor", "competitors", metavar="NAME", help="A species to add as a term.")
@options.several("--predator", "predators", metavar="NAME", help="A species to add as a term.")
@options.flag("--matching", help="Fit the matching law instead.")
@click.option("--error-ratio", type=float, help="For deming: error variance, y over x.")
@click.option("--interval", help="bootstrap, or newey-west for ols.")
@options.seed
@_column("census", "census numbers or dates", multiple=True)
@_column("habitat", "habitats")
@_column("count", "counts")
@_column("species", "species")
@_column("effort", "effort or area")
@_column("resource", "resources, for --matching", multiple=True)
@click.option("--day-first/--month-first", default=None, help="How to read 03/04/2020.")
@options.decimal
@click.option("--encoding", help="The file's encoding, such as cp1250.")
@click.option("--sheet", help="The sheet of a workbook.")
@options.plot
@options.out
@options.as_json
def isodar(
    table: Path,
    matching: bool,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    plot: Path | None,
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Fit an isodar to repeated censuses.

    An isodar is density in one habitat against density in another. TABLE is a CSV, TSV or xlsx
    file.

    \b
    Example, on a bundled table of simulated censuses:
      ifdsolve isodar morris-simulated-census.csv --x B --y A --plot isodar.png
    """
    if not table.exists() and table.name == str(table) and (BUNDLED / table).is_file():
        table = BUNDLED / table
    if (given["competitors"] or given["predators"]) if matching else given["resource_column"]:
        raise ifd.InputError(
            "--resource-column goes with --matching; --competitor and --predator do not."
        )
    frame = ifd.read_table(table, decimal=decimal, encoding=encoding, sheet=sheet)
    for each in frame.attrs["notes"]:
        note(each)
    chosen = {name: value for name, value in given.items() if value not in (None, ())}
    try:
        fits: Any = (ifd.fit_matching if matching else ifd.fit_isodar)(frame, **chosen)
    except ifd.InputError as error:
        raise ifd.InputError(_with_flags(str(error), given)) from None

    deliver(as_json, fits.to_dict, lambda: say(fits))
    for fit in fits if as_json else ():
        for each in (*(f"Warning: {warning}" for warning in fit.warnings), *fit.notes):
            note(f"{fit.species}: {each}" if fit.species else each)
    write(out, lambda: fits, fits.to_dict)
    write(plot, lambda: (ifd.plot.matching if matching else ifd.plot.isodar)(fits))
