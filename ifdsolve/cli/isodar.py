"""ifdsolve isodar"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import ifdsolve as ifd
from ifdsolve.cli import options
from ifdsolve.cli.output import deliver, note, say, write
from ifdsolve.io.cases import BUNDLED
from ifdsolve.provenance import provenance


def _column(what: str) -> Any:
    return typer.Option(metavar="HEADER", help=f"The column of {what}.")


def isodar(
    table: Annotated[Path, typer.Argument(help="Censuses, as CSV, TSV or xlsx.")],
    x: Annotated[str, typer.Option("--x", metavar="HABITAT", help="The habitat across.")],
    y: Annotated[str, typer.Option("--y", metavar="HABITAT", help="The habitat up.")],
    method: Annotated[
        str | None, typer.Option(help="sma (the default), ma, ols or deming.")
    ] = None,
    species: Annotated[
        list[str] | None, typer.Option(help="A species to fit; by default all.")
    ] = None,
    competitor: Annotated[
        list[str] | None, typer.Option(help="A species to add as a term.")
    ] = None,
    predator: Annotated[list[str] | None, typer.Option(help="A species to add as a term.")] = None,
    matching: Annotated[
        bool, typer.Option("--matching", help="Fit the matching law instead.")
    ] = False,
    error_ratio: Annotated[
        float | None, typer.Option(help="For deming: error variance, y over x.")
    ] = None,
    interval: Annotated[str | None, typer.Option(help="bootstrap, or newey-west for ols.")] = None,
    seed: options.Seed = 0,
    census_column: Annotated[list[str] | None, _column("census numbers or dates")] = None,
    habitat_column: Annotated[str | None, _column("habitats")] = None,
    count_column: Annotated[str | None, _column("counts")] = None,
    species_column: Annotated[str | None, _column("species")] = None,
    effort_column: Annotated[str | None, _column("effort or area")] = None,
    resource_column: Annotated[list[str] | None, _column("resources, for --matching")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/2020.")
    ] = None,
    decimal: options.Decimal = None,
    encoding: Annotated[
        str | None, typer.Option(help="The file's encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    plot: options.Plot = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit an isodar to repeated censuses.

    An isodar is density in one habitat against density in another.

    \b
    Example, on a bundled table of simulated censuses:
      ifdsolve isodar morris-simulated-census.csv --x B --y A --plot isodar.png
    """
    if not table.exists() and table.name == str(table) and (BUNDLED / table).is_file():
        table = BUNDLED / table
    if (competitor or predator) if matching else resource_column:
        raise ifd.InputError(
            "--resource-column goes with --matching; --competitor and --predator do not."
        )
    frame = ifd.read_table(table, decimal=decimal, encoding=encoding, sheet=sheet)
    for each in frame.attrs["notes"]:
        note(each)
    given: dict[str, Any] = {
        "method": method,
        "species": species,
        "competitors": competitor,
        "predators": predator,
        "error_ratio": error_ratio,
        "interval": interval,
        "seed": seed,
        "census_column": census_column,
        "habitat_column": habitat_column,
        "count_column": count_column,
        "species_column": species_column,
        "effort_column": effort_column,
        "resource_column": resource_column,
        "day_first": day_first,
    }
    chosen = {name: value for name, value in given.items() if value is not None}
    fits: Any = (ifd.fit_matching if matching else ifd.fit_isodar)(frame, x, y, **chosen)

    deliver(as_json, fits.to_dict, lambda: say(fits))
    for fit in fits if as_json else ():
        for each in (*(f"Warning: {warning}" for warning in fit.warnings), *fit.notes):
            note(f"{fit.species}: {each}" if fit.species else each)
    write(out, lambda: _table(fits, table.name, seed), fits.to_dict)
    write(plot, lambda: (ifd.plot.matching if matching else ifd.plot.isodar)(fits))


def _table(fits: Any, source: str, seed: int) -> Any:
    table = fits.to_pandas()
    table.attrs = provenance(source, seed=seed)
    return table
