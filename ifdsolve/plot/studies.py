"""Pictures of thresholds, uncertainty and landscapes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ifdsolve.plot.style import (
    GREY,
    colour,
    fullest,
    habitat_lines,
    legend,
    literal,
    require_result,
    species_panels,
)

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ifdsolve.studies.thresholds import Thresholds


def thresholds(found: Thresholds) -> Figure:
    """The distribution against the key. Thresholds are dotted, and jumps dashed."""
    require_result(found, "path", "thresholds")
    game = found.game
    figure, axes = species_panels(game.species, size=(5.2, 3.5))
    # A row of NaN between stretches keeps lines from bridging a jump.
    values = np.concatenate([np.append(each, np.nan) for each, _ in found.path])
    gap = np.full((1, *game.shape), np.nan)
    abundance = np.concatenate([part for _, each in found.path for part in (each, gap)])
    for species, panel in enumerate(axes):
        habitat_lines(panel, values, abundance[:, species], game.habitats)
        marks = {each.value: each.jump for each in found if each.species == game.species[species]}
        for value, jump in marks.items():
            panel.axvline(value, color=GREY, linestyle="--" if jump else ":", linewidth=1)
        if 0 < len(marks) <= 6:
            top = panel.secondary_xaxis("top")
            crowded = np.diff(list(marks)).min(initial=np.inf) < 0.14 * np.ptp(panel.get_xlim())
            apart = np.diff([-np.inf, *marks]) > 0.03 * np.ptp(panel.get_xlim())
            labels = [f"{value:.4g}" * int(room) for value, room in zip(marks, apart, strict=True)]
            top.set_xticks(list(marks), labels, fontsize="small", rotation=90 * crowded)
        panel.set(xlabel=literal(found.key), ylabel="abundance")
    legend(figure, axes[0], game.shape[1])
    return figure


def intervals(result: xr.Dataset) -> Figure:
    """The median density and its interval in each habitat, from `ifdsolve.uncertainty`."""
    require_result(result, "density_interval", "uncertainty")
    figure, axes = species_panels(result.species.values.tolist(), size=(4.6, 3.5))
    for species, panel in enumerate(axes):
        bounds = result.density_interval.values[:, species]
        shown = fullest(bounds[1], 20)
        low, median, high = bounds[:, shown]
        rows = np.arange(len(shown))
        panel.errorbar(
            median, rows, xerr=[median - low, high - median], fmt="o", color=colour(species)
        )
        used = result.chance_used.values[species, shown]
        names = [literal(name) for name in result.habitat.values[shown]]
        labels = [f"{name} (used {chance:.0%})" for name, chance in zip(names, used, strict=True)]
        panel.set_yticks(rows, labels)
        # A common multiplier would overprint the label.
        panel.xaxis.set_major_formatter("{x:.4g}")
        panel.locator_params(axis="x", nbins=4)
        level = f"{100 * result.attrs['level']:g}%"
        panel.set(xlabel=f"density: median and {level} interval", ylim=(len(rows) - 0.5, -0.5))
    return figure


def landscape(grid: xr.Dataset) -> Figure:
    """A map of each species' density, from `Landscape.to_grid`. Cells without data are grey."""
    require_result(grid, "data_vars", "Landscape.to_grid")
    figure, axes = species_panels(grid.species.values.tolist(), size=(5.2, 4.0))
    down, across = (grid[dim] for dim in grid.density.dims[1:])
    degrees = "degree" in down.attrs.get("units", "") or str(down.name).lower().startswith("lat")
    degrees |= any("GEOGCS" in str(each.attrs.get("crs_wkt"))[:7] for each in grid.coords.values())
    for panel, density in zip(axes, grid.density.values, strict=True):
        look = {"cmap": "viridis", "vmin": 0, "rasterized": True, "shading": "nearest"}
        image = panel.pcolormesh(across.values, down.values, density, **look)  # type: ignore[arg-type]
        figure.colorbar(image, ax=panel, label="density", shrink=0.8)
        labels = ("longitude", "latitude") if degrees else (across.name, down.name)
        panel.set(xlabel=literal(labels[0]), ylabel=literal(labels[1]), facecolor="#DDDDDD")
        panel.set_aspect(1 / max(np.cos(np.radians(down.values.mean())), 0.1) if degrees else 1)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.locator_params(nbins=5)
    return figure
