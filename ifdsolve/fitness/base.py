"""What the rest of the package may ask of a game's fitness."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from ifdsolve.arrays import Array

Values = Mapping[str, Array]


class Fitness(Protocol):
    #: Whether fitness in a habitat depends on the densities in that habitat alone.
    local: bool
    #: The parameters that it reads.
    parameters: tuple[str, ...]
    #: Values of those parameters that are no part of the game's own.
    constants: dict[str, float]

    def value(self, density: Array, values: Values) -> Array:
        """Fitness. Where it cannot be computed it is NaN."""

    def linearise(self, density: Array, values: Values, scale: Array) -> tuple[Array, Array]:
        """Fitness and its Jacobian. ``scale`` is a typical density of each species."""
