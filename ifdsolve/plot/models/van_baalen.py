"""Figures of the switching predator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ifdsolve.models.van_baalen import Model, run
from ifdsolve.plot.style import GREY, colour, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ifdsolve.models.results import Report

#: More swings than this merge into a block of ink.
SWINGS_SHOWN = 8


def draw(report: Report) -> Figure:
    """The first swings of a run through time, and the whole run in the phase plane."""
    figure, (series, plane) = panels(1, 2, size=(4.8, 3.5))
    _time_series(series, report)
    _phase_plane(plane, report)
    figure.suptitle(f"{report.title}: {report.summary['outcome']}")
    return figure


def figures() -> dict[str, Figure]:
    return {"van-baalen-thresholds": _thresholds(), "van-baalen-dynamics": _dynamics()}


def _first_swings(table: pd.DataFrame) -> pd.DataFrame:
    """The start of a run: some swings, or the part in which anything visibly changes."""
    densities = table[["prey", "predators"]].to_numpy()
    moving = np.flatnonzero(abs(densities - densities[-1]).max(axis=1) > 1e-3 * densities.max())
    table = table.iloc[: max(10, 2 * moving.max(initial=0))]
    rising = np.diff(table["predators"].to_numpy()) > 0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
    return table.iloc[: peaks[SWINGS_SHOWN]] if len(peaks) > SWINGS_SHOWN else table


def _time_series(panel: Axes, report: Report) -> None:
    table = _first_swings(report.table)
    panel.plot(table["time"], table["prey"], label="prey N")
    panel.plot(table["time"], table["predators"], label="predators P")
    if np.isfinite(report.summary["threshold"]):
        panel.axhline(report.summary["threshold"], color=GREY, linestyle=":", label="threshold")
    panel.set(xlabel="Time", ylabel="Density")
    if report.summary["outcome"] == "unbounded":
        panel.set_yscale("log")
    panel.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def _phase_plane(panel: Axes, report: Report) -> None:
    table = report.table
    late = table.iloc[3 * len(table) // 4 :]
    panel.plot(table["prey"], table["predators"], color="#BBBBBB", linewidth=0.5)
    # Points, since lines between samples would cut the corners of a cycle.
    panel.plot(late["prey"], late["predators"], ".", markersize=2, color=colour(0), rasterized=True)
    if report.summary["outcome"] == "rest":
        panel.plot(late["prey"].iloc[-1], late["predators"].iloc[-1], "o", color=colour(0))
    if report.summary["threshold"] < report.settings["K"]:
        panel.axvline(report.summary["threshold"], color=GREY, linestyle=":")
    if report.summary["outcome"] == "unbounded":
        panel.set_yscale("log")
    panel.set(xlabel="Prey N (last quarter of the run in blue)", ylabel="Predators P")


def _thresholds() -> Figure:
    figure, (panel,) = panels(size=(6, 4))
    s = np.linspace(0, 0.975, 400)
    models = [Model(s=value) for value in s]
    panel.plot(s, [model.threshold for model in models], label="patch threshold")
    panel.plot(s, [model.diet_threshold for model in models], label="diet threshold")
    stable = Model().stable_range
    if stable is not None:
        panel.axvspan(*stable, color=colour(2), alpha=0.12, linewidth=0, label="map is stable")
    panel.set(xlabel="Prey sensitivity s", ylabel="Prey density N", xlim=(0, 1), ylim=(0, 1))
    panel.legend(frameon=False, loc="upper left")
    return figure


def _dynamics() -> Figure:
    figure, axes = panels(2, 2)
    reports = {
        "Map, s = 0": run(s=0),
        "Map, s = 0.75": run(s=0.75),
        "Step, s = 0, K = 2, r = 0.5": run(dynamics="step", s=0, K=2, r=0.5, until=1000),
        "Sigmoid, k = 10, otherwise alike": run(dynamics="sigmoid", s=0, K=2, r=0.5, until=1000),
    }
    for panel, (title, report) in zip(axes, reports.items(), strict=True):
        _phase_plane(panel, report)
        panel.set_title(f"{title}: {report.summary['outcome']}", fontsize="medium")
    return figure
