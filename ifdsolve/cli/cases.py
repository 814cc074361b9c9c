"""ifdsolve cases"""

from __future__ import annotations

import tomllib
from typing import Annotated

import typer

from ifdsolve.cli import options
from ifdsolve.cli.output import deliver, table
from ifdsolve.errors import unknown
from ifdsolve.io.cases import bundled_cases


def cases(
    name: Annotated[
        str | None, typer.Argument(help="A case to print, as a start for your own.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the bundled cases, or print one.

    \b
    Example:
      ifdsolve cases fretwell-lucas > mine.toml
    """
    bundled = bundled_cases()
    if name is not None:
        if name not in bundled:
            raise unknown("case", name, bundled)
        print(bundled[name].read_text(encoding="utf-8"), end="")
        return
    rows = [
        {
            "name": each,
            "title": tomllib.loads(path.read_text(encoding="utf-8"))["title"],
            "path": path,
        }
        for each, path in bundled.items()
    ]
    listing = ([row["name"], row["title"]] for row in rows)
    deliver(as_json, lambda: {"cases": rows}, lambda: table(["case", "title"], listing))
