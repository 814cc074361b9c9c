"""The options that commands share, and how their text is read."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from ifdsolve import models
from ifdsolve.cli.output import note
from ifdsolve.errors import InputError, brief
from ifdsolve.game import Game
from ifdsolve.io.cases import Case
from ifdsolve.io.results import FIGURES, TABLES, check_target


def file_option(flag: str, suffixes: Collection[str], what: str) -> Any:
    def checked(path: Path | None) -> Path | None:
        check_target(path, suffixes)
        return path

    text = f"Write {what}: {', '.join(suffixes)}."
    return typer.Option(flag, metavar="FILE", help=text, callback=checked)


CaseName = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or a name from `ifdsolve cases`.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a number, or a row as in r=10,8,2."),
]
HabitatTable = Annotated[
    Path | None, typer.Option("--habitats", metavar="TABLE", help="Take the habitats from a table.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="A table's decimal mark, if it is ambiguous.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Out = Annotated[Path | None, file_option("--out", TABLES, "the result")]
Plot = Annotated[Path | None, file_option("--plot", FIGURES, "a figure")]
Tolerance = Annotated[float, typer.Option("--tol", help="The largest gap to accept.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Use N local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a Dask cluster.")]


def assignment(text: str, form: str = "KEY=VALUE") -> tuple[str, str]:
    key, equals, value = text.rpartition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"Expected {form}, not {brief(text)}.")
    return key.strip(), value.strip()


def assignments(texts: list[str] | None, read: Callable[[str], Any]) -> dict[str, Any]:
    found = {}
    for key, text in (assignment(each) for each in texts or ()):
        if key in found:
            raise InputError(f"{key} is given twice.")
        found[key] = read(text)
    return found


def value(text: str) -> Any:
    """A number, a list of them, true or false; or else the text itself."""
    text = text.strip()
    if "," in text or text.startswith("["):
        return [value(each) for each in text.strip("[]() ").replace("[", "").split(",")]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def distribution(texts: list[str]) -> Any:
    """Abundances given as one row a species, in order or as SPECIES=ROW."""

    def row(text: str) -> list[Any]:
        return [value(each) for each in text.strip("[]() ").split(",")]

    if all("=" in text for text in texts):
        return assignments(texts, row)
    return [row(part) for text in texts for part in text.split(";")]


def open_case(
    name: str, settings: list[str] | None, habitats: Path | None, decimal: str | None
) -> tuple[Case, Game]:
    """A case and its game, with the settings applied."""
    case = Case.read(name, habitats, decimal)
    for each in case.notes:
        note(each)
    changes = assignments(settings, value)
    game = case.game()
    if "model" in case.data:
        # A model's own arguments, such as Morris's treatment, are no keys of the game.
        arguments = inspect.signature(models.named(case.data["model"]).game).parameters
        if own := changes.keys() & arguments.keys() - game._values.keys():
            case.rows |= {key: changes.pop(key) for key in own}
            game = case.game()
    return case, game.replace(changes) if changes else game
