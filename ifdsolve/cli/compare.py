"""ifdsolve compare"""

from __future__ import annotations

from typing import Annotated

import typer

import ifdsolve as ifd
from ifdsolve.cli import movement, options
from ifdsolve.cli.output import deliver, note, table, write
from ifdsolve.io.results import as_document


def compare(
    case: options.CaseName,
    rule: Annotated[
        list[str] | None, typer.Option(help="A rule to include, as logit:rate=2. By default, all.")
    ] = None,
    start: movement.Start = None,
    until: movement.Until = None,
    growth: movement.Growth = False,
    settings: options.Settings = None,
    habitats: options.HabitatTable = None,
    decimal: options.Decimal = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Set movement rules side by side.

    For each it gives the outcome, the mean totals and the distance from an equilibrium.

    \b
    Example:
      ifdsolve compare fretwell-lucas
    """
    _, game = options.open_case(case, settings, habitats, decimal)
    rules = {text: movement.read_rule(text) for text in rule or ()}
    first = options.distribution(start) if start else None
    result = ifd.compare_rules(game, rules, first, until, growth)
    shown = result.drop(columns=["status", "message"]).round({"distance": 9})
    deliver(
        as_json, lambda: as_document(result), lambda: table(shown.columns, shown.values.tolist())
    )
    for row in result[result.status != "complete"].itertuples():
        note(f"{row.rule}: {row.message}")
    write(out, lambda: result)
