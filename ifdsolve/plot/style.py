"""The look that all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(name: object) -> str:
    """A user's name as Matplotlib must get it to show it unchanged."""
    text = str(name).replace("$", r"\$")
    # Legends hide labels that begin with an underscore.
    return " " + text if text.startswith("_") else text


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (4.2, 3.3)
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes in reading order, each ``size`` inches, with no global state."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes
