"""Hugie and Dill's figure 2: density ratios over the ratios of riskiness and productivity."""

from __future__ import annotations

from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.errors import InputError
from ifdsolve.plot.grids import FAILED, in_three_dimensions, shade_floor
from ifdsolve.plot.style import panels, require_result

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_SYMBOLS = {"prey": "$d_1/d_2$", "predator": "$d'_1/d'_2$"}
#: Ratios beyond 2 to this power, or below its inverse, take the last colour.
_MOST = 4
_HATCH = "#999999"


def surface(result: xr.Dataset, *, contour: bool = False) -> Figure:
    """A panel for each species and strength of interference in ``hugie_dill.surface()``."""
    require_result(result, "riskiness_ratio", "hugie_dill.surface")
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm
    from matplotlib.patches import Patch

    x, y = np.log2(result.riskiness_ratio.values), np.log2(result.productivity_ratio.values)
    if min(len(x), len(y)) < 2:
        raise InputError("A surface needs at least two values of each ratio.")
    strengths = result.interference.values
    figure, axes = panels(len(strengths), 2, size=(4.1, 3.6))
    levels = np.arange(-_MOST, _MOST + 0.25, 0.5)
    colours = ScalarMappable(BoundaryNorm(levels, 256, extend="both"), "PuOr_r")
    cells = [(row, name) for row in range(len(strengths)) for name in _SYMBOLS]
    for letter, panel, (row, name) in zip(ascii_lowercase, axes, cells, strict=False):
        with np.errstate(divide="ignore"):
            z = np.log2(result.ratio.sel(species=name).values[row].T)
        if contour:
            _draw_map(panel, x, y, np.clip(z, -50, 50), levels, colours)
        else:
            panel = in_three_dimensions(panel)
            _draw_surface(panel, x, y, z, colours)
            panel.zaxis.set_rotate_label(False)
            panel.set_zlabel(_SYMBOLS[name], rotation=90, labelpad=2)
        for axis, values in ((panel.xaxis, x), (panel.yaxis, y)):
            places, labels = _ticks(values.min(), values.max())
            if not contour and axis is panel.yaxis and x.min() == y.min():
                labels[0] = ""  # Both axes begin at the front corner.
            axis.set_ticks(places, labels)
        panel.set(xlabel="riskiness, $R_1/R_2$", ylabel="productivity, $P_1/P_2$")
        variant = f"interference {strengths[row]:g}" if strengths[row] else "no interference"
        panel.set_title(f"({letter}) {name}, {variant}", loc="left", fontsize="medium")

    label = "density in habitat 1 over that in habitat 2"
    bar = figure.colorbar(colours, ax=figure.axes, label=label, shrink=0.55)
    bar.set_ticks(_ticks(-_MOST, _MOST, 9)[0], labels=_ticks(-_MOST, _MOST, 9)[1])
    bar.minorticks_off()
    if (result.status != "solved").any():
        key = Patch(facecolor=FAILED, hatch="////" * contour, edgecolor=_HATCH, linewidth=0)
        figure.legend([key], ["no valid equilibrium"], loc="outside lower center", frameon=False)
    return figure


def _draw_map(panel: Any, x: Array, y: Array, z: Array, levels: Array, colours: Any) -> None:
    panel.patch.set(facecolor=FAILED, hatch="////", edgecolor=_HATCH)
    panel.spines[["top", "right"]].set_visible(True)
    if np.isfinite(z).any():
        panel.contourf(x, y, z, levels, cmap=colours.cmap, norm=colours.norm, extend="both")
        whole = [each for each in levels[::2] if np.nanmin(z) + 0.01 < each < np.nanmax(z) - 0.01]
        if whole:
            lines = panel.contour(x, y, z, whole, colors="black", linewidths=0.5, linestyles="-")
            # Labels would be lost on the darkest colours.
            pale = [each for each in whole if abs(each) < _MOST - 1]
            panel.clabel(lines, pale, fmt=_fraction, fontsize="small")
    panel.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=1)


def _draw_surface(panel: Any, x: Array, y: Array, z: Array, colours: Any) -> None:
    floor = -_MOST - 1
    shade_floor(panel, x, y, np.isnan(z), floor)
    # A facet is left out if a corner is missing, or if all of it lies outside the box.
    corners = np.array([z[1:, 1:], z[1:, :-1], z[:-1, 1:], z[:-1, :-1]])
    shown = ~np.isnan(corners).any(axis=0) & (abs(corners) < -floor).any(axis=0)
    faces = colours.to_rgba(np.nan_to_num(np.clip(corners, floor, -floor)).mean(axis=0))
    faces[~shown] = 0
    look = {"shade": False, "rstride": 1, "cstride": 1, "linewidth": 0.3, "rasterized": True}
    heights = np.nan_to_num(np.clip(z, floor, -floor))
    panel.plot_surface(*np.meshgrid(x, y), heights, facecolors=faces, **look)
    every = max(len(x) // 10, 1)
    mesh = {"rstride": every, "cstride": every, "color": "black", "linewidth": 0.3}
    panel.plot_wireframe(*np.meshgrid(x, y), np.where(abs(z) < -floor, z, np.nan), **mesh)
    panel.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), zlim=(floor, -floor))
    panel.zaxis.set_ticks(*_ticks(-_MOST, _MOST))
    for axis in (panel.xaxis, panel.yaxis, panel.zaxis):
        axis.set_pane_color("white")
    panel.tick_params(labelsize="small", pad=0)
    panel.view_init(24, -125)


def _ticks(low: float, high: float, most: int = 5) -> tuple[list[float], list[str]]:
    powers = np.arange(np.ceil(low - 1e-9), np.floor(high + 1e-9) + 1)
    if len(powers) < 2:
        powers = np.linspace(low, high, 3)
    elif len(powers) > most:
        powers = powers[powers % np.ceil(len(powers) / most) == 0]
    return powers.tolist(), [_fraction(power) for power in powers]


def _fraction(power: float) -> str:
    return f"1/{2**-power:.0f}" if power < 0 and power == int(power) else f"{2**power:.4g}"


def figures() -> dict[str, Figure]:
    from ifdsolve.models import hugie_dill

    fine = np.geomspace(0.25, 4, 121)
    result = hugie_dill.surface(fine, fine)
    return {
        "hugie-dill-surfaces": surface(result),
        "hugie-dill-contours": surface(result, contour=True),
    }
