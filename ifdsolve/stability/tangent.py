"""The perturbations that matter to stability: moves among each species' best habitats."""

from __future__ import annotations

import numpy as np

from ifdsolve.arrays import EPS, Array
from ifdsolve.certificate import TOLERANCE
from ifdsolve.scenarios import Scenarios


def best_habitats(batch: Scenarios, density: Array, fitness: Array) -> Array:
    """The occupied habitats, and the empty ones that tie with them."""
    occupied = density > 0
    if (occupied | ~batch.open).all():
        return occupied
    slack = TOLERANCE * batch.response(batch.linearise(density)[1], density)
    slack += 16 * EPS * np.where(np.isfinite(fitness), abs(fitness), 0.0)
    level = np.where(occupied, fitness - slack, -np.inf).max(axis=1, keepdims=True)
    return occupied | (batch.open & (fitness + slack >= np.where(batch.free, 0.0, level)))
