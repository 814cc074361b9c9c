"""ifdsolve run"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import ifdsolve as ifd
from ifdsolve.cli import options
from ifdsolve.cli.output import cell, deliver, say, table, write
from ifdsolve.io.cases import call
from ifdsolve.io.results import as_document, to_json
from ifdsolve.models.results import Report
from ifdsolve.plot.models import figures_of
from ifdsolve.provenance import provenance
from ifdsolve.studies.execution import open_executor


@click.command()
@options.source
@options.workers
@options.scheduler
@options.plot
@options.out
@options.as_json
def run(
    source: options.Source,
    workers: int | None,
    scheduler: str | None,
    plot: Path | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Run a published model's own simulation.

    The models that have one are van-baalen, kimbrell-holt, oksanen and morris.

    \b
    Example:
      ifdsolve run van-baalen --set dynamics=step --set s=0 --set K=2 --plot orbit.png
    """
    case = source.read()
    model = ifd.models.named(case.data["model"]) if "model" in case.data else None
    if model is None or not hasattr(model, "run"):
        raise ifd.InputError(f"{source.name} has no simulation of its own. Use solve or simulate.")
    chosen = (
        case.settings() | case.table("run") | options.assignments(source.settings, options.value)
    )
    with open_executor(workers, scheduler) as executor:
        report: Report = call(model.run, chosen, executor=executor)

    document = {name: getattr(report, name) for name in ("title", "summary", "settings", "notes")}
    record = to_json({"model": case.data["model"], "title": report.title, **report.settings})
    report.table.attrs = provenance(record, seed=report.settings.get("seed"))
    deliver(as_json, lambda: document, lambda: _show(report))
    write(out, lambda: report.table, lambda: document | as_document(report.table))
    write(plot, lambda: figures_of(model).draw(report))


def _show(report: Report) -> None:
    say(report.title + "\n")
    table(["quantity", "value"], ([name, _text(each)] for name, each in report.summary.items()))
    for each in report.notes:
        say(f"\n{each}")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {cell(each)}" for name, each in value.items())
    return cell(value)
