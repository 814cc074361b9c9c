"""What a published model hands back: its targets, and the report of a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Target:
    """A published value beside the one computed now.

    ``source`` is "paper" for a value printed there, and "reference" for one that was worked out
    from the paper's equations. ``reason`` is set only on a claim that is known not to reproduce.
    """

    model: str
    quantity: str
    published: Any
    computed: Any
    agrees: bool
    source: str = "paper"
    reason: str = ""

    @classmethod
    def within(
        cls,
        model: str,
        quantity: str,
        published: Any,
        computed: Any,
        tolerance: Any,
        *,
        source: str = "paper",
        reason: str = "",
    ) -> Target:
        """A number, or a row of numbers, that must agree to an absolute ``tolerance``."""
        wanted, found = np.asarray(published, float), np.asarray(computed, float)
        agrees = wanted.shape == found.shape and bool(np.all(abs(found - wanted) <= tolerance))
        return cls(model, quantity, wanted.tolist(), found.tolist(), agrees, source, reason)


@dataclass(frozen=True)
class Report:
    """The result of running a model's own simulation.

    ``summary`` holds a few named numbers or words, ``table`` the full output, ``settings`` every
    value that was used, and ``notes`` sentences that the reader should not miss.
    """

    title: str
    summary: Mapping[str, Any]
    table: pd.DataFrame
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
