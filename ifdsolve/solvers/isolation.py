"""Whether an equilibrium lies on a continuum of them."""

from __future__ import annotations

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.certificate import TOLERANCE
from ifdsolve.equilibrium import Equilibrium
from ifdsolve.scenarios import Scenarios
from ifdsolve.solvers.gears import Solutions
from ifdsolve.stability.tangent import best_habitats


def is_isolated(equilibrium: Equilibrium) -> bool:
    """Push the distribution among its best habitats, and let Newton's method settle again.

    An isolated equilibrium is found again, or none is. On a continuum a certified neighbour is
    found for pushes of every size. A singular Jacobian alone would prove nothing: -(n - 1)^3.
    """
    density = equilibrium.density[..., None]
    batch = Scenarios.of(equilibrium.game).scaled_to(density)
    with np.errstate(all="ignore"):
        best = best_habitats(batch, density, equilibrium.fitness[..., None])
        tied = best & (density == 0)
        return not all(_has_neighbour(batch, density, tied, push) for push in (1e-3, 1e-5))


def _has_neighbour(batch: Scenarios, density: Array, tied: Array, push: float) -> bool:
    tries = int(np.clip(20_000 // density.size, 1, 32 if tied.any() else 2))
    trials = Solutions(batch.repeat(tries), TOLERANCE)
    random = np.random.default_rng(0)
    shape = trials.batch.shape
    entering = tied & (random.random(shape) < np.linspace(1, 0.3, tries))
    size = np.where(density > 0, density, batch.scale)
    moves = np.where(density > 0, random.uniform(-1, 1, shape), entering * random.random(shape))
    trials.finish(np.arange(tries), trials.batch.rescale(density + push * size * moves))
    distance = (abs(trials.density - density) / np.maximum(size, 1e-6 * batch.scale)).max((0, 1))
    return bool(((distance > 1e-2 * push) & (distance < 1e2 * push)).any())
