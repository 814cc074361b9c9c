"""ifdsolve thresholds"""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Any

import typer

import ifdsolve as ifd
from ifdsolve.cli import options
from ifdsolve.cli.output import MOST_ROWS, deliver, say, write
from ifdsolve.studies.thresholds import Thresholds


def thresholds(
    case: options.CaseName,
    key: Annotated[str, typer.Argument(help="What to vary, such as total[birds].")],
    low: Annotated[float, typer.Argument(help="Its first value.")],
    high: Annotated[float, typer.Argument(help="Its last value.")],
    settings: options.Settings = None,
    habitats: options.HabitatTable = None,
    decimal: options.Decimal = None,
    plot: options.Plot = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find where habitats come into or out of use.

    The key rises from LOW to HIGH. Put -- before the arguments if one is negative.

    \b
    Example:
      ifdsolve thresholds fretwell-lucas "total[birds]" 0 20 --plot thresholds.png
    """
    _, game = options.open_case(case, settings, habitats, decimal)
    found = ifd.thresholds(game, key, low, high)

    def document() -> dict[str, Any]:
        return {"key": key, "thresholds": [asdict(each) for each in found]}

    deliver(as_json, document, lambda: _show(found, low, high))
    write(out, lambda: found, document)
    write(plot, lambda: ifd.plot.thresholds(found))


def _show(found: Thresholds, low: float, high: float) -> None:
    say(f"Thresholds as {found.key} rises from {low:g} to {high:g}: {len(found) or 'none'}")
    for each in found[:MOST_ROWS]:
        say(f"  {each}")
    if len(found) > MOST_ROWS:
        say("  ... Use --out or --json for all.")
