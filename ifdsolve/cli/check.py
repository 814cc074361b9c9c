"""ifdsolve check"""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import ifdsolve as ifd
from ifdsolve.certificate import TOLERANCE
from ifdsolve.cli import options
from ifdsolve.cli.output import deliver, note, say
from ifdsolve.io.distributions import read_distribution


def check(
    case: options.CaseName,
    abundance: Annotated[
        list[str],
        typer.Argument(
            help="A row for each species, as 4,2,0; or a file such as `solve --out` writes."
        ),
    ],
    settings: options.Settings = None,
    habitats: options.HabitatTable = None,
    tol: options.Tolerance = TOLERANCE,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Say whether a distribution is an equilibrium.

    If it is not, the command says who would gain by moving, and exits with 1.

    \b
    Example:
      ifdsolve check input-matching 30,20,10
    """
    _, game = options.open_case(case, settings, habitats, decimal)
    if len(abundance) == 1 and (
        os.path.exists(abundance[0]) or Path(abundance[0]).suffix[1:].isalpha()
    ):
        given, notes = read_distribution(game, Path(abundance[0]), decimal)
        for each in notes:
            note(each)
    else:
        given = options.distribution(abundance)
    certificate = ifd.check(game, given, tol)
    deliver(as_json, lambda: asdict(certificate), lambda: say(certificate))
    if not certificate.ok:
        raise typer.Exit(1)
