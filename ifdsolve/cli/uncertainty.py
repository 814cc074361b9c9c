"""ifdsolve uncertainty"""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import ifdsolve as ifd
from ifdsolve.cli import options
from ifdsolve.cli.output import MOST_ROWS, deliver, note, ranges, say, table, write
from ifdsolve.errors import brief, number, unknown
from ifdsolve.io.results import as_document
from ifdsolve.io.tables import Table
from ifdsolve.studies.execution import open_executor


def uncertainty(
    case: options.CaseName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LAW", help="A SciPy distribution, as norm(10,2) or uniform(1,0.5)."
        ),
    ] = None,
    sample: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A table of draws, with a column a key.")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="How many to take; by default 1,000.")] = None,
    level: Annotated[float, typer.Option(help="The mass of the intervals.")] = 0.95,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    habitats: options.HabitatTable = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    decimal: options.Decimal = None,
    plot: options.Plot = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Turn uncertain parameters into intervals.

    It reports densities, their ratios, and the chance that each habitat is used.

    \b
    Example:
      ifdsolve uncertainty fretwell-lucas --vary "quality[scrub]=norm(4,1)"
    """
    _, game = options.open_case(case, settings, habitats, decimal)
    values = options.assignments(vary, _law)
    if sample is not None:
        source = Table(sample, decimal)
        for each in source.notes:
            note(each)
        if repeated := values.keys() & set(source.header):
            raise ifd.InputError(f"{min(repeated)} is both in {sample} and given with --vary.")
        values |= {name: source.numbers(name) for name in source.header}
    if not values:
        raise ifd.InputError("Say what is uncertain, with --vary or --sample.")
    with open_executor(workers, scheduler) as executor:
        result = ifd.uncertainty(game, values, draws, seed=seed, level=level, executor=executor)

    summary = result.drop_dims("draw").assign(draws=result.sizes["draw"])
    deliver(as_json, lambda: as_document(summary), lambda: _show(game, result))
    write(out, lambda: result if out and out.suffix.lower() == ".nc" else summary)
    write(plot, lambda: ifd.plot.intervals(result))


def _law(text: str) -> Any:
    from scipy import stats

    call = re.fullmatch(r"(\w+)\s*\((.*)\)", text)
    if call is None:
        raise ifd.InputError(f"Expected a distribution such as norm(10,2), not {brief(text)}.")
    kinds = stats.rv_continuous | stats.rv_discrete
    laws = {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}
    if call[1] not in laws:
        raise unknown("distribution", call[1], laws)
    numbers = [number(f"Each number in {text}", options.value(each)) for each in call[2].split(",")]
    try:
        return laws[call[1]](*numbers)
    except TypeError:
        raise ifd.InputError(
            f"{text} has the wrong number of arguments; see scipy.stats.{call[1]}."
        ) from None


def _show(game: ifd.Game, result: Any) -> None:
    failures = Counter(each for each in result.status.values.tolist() if each != "solved")
    causes = "".join(f"; {count:,} {status}" for status, count in failures.items())
    say(f"{result.sizes['draw']:,} draws, of which {int(result.failed):,} failed{causes}.")
    say(f"Medians and {100 * result.attrs['level']:g}% intervals, over the solved draws:\n")
    density, ratio = result.density_interval.values, result.ratio_interval.values
    if game.shape[1] > MOST_ROWS:
        ranges("median density", game.species, density[1])
        return
    columns = np.vstack([density[[1, 0, 2]], ratio[[1, 0, 2]], [result.chance_used.values]])
    relative = f"ratio to {result.attrs['reference']}"
    table(
        ["species", "habitat", "density", "low", "high", relative, "low", "high", "chance used"],
        (
            [game.species[s], game.habitats[h], *columns[:, s, h]]
            for s, h in np.argwhere(game.allowed)
        ),
    )
