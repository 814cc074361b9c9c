"""Totals that grow while every species is always at an ideal free distribution."""

from __future__ import annotations

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.certificate import TOLERANCE
from ifdsolve.dynamics.base import Rule
from ifdsolve.dynamics.system import Field, Part, System
from ifdsolve.errors import InputError
from ifdsolve.keys import Key
from ifdsolve.scenarios import Scenarios
from ifdsolve.solvers.gears import solve_batch


class InstantSystem(System):
    """The state holds only the totals; the shares are solved for, from those last seen."""

    def __init__(
        self,
        batch: Scenarios,
        rules: list[Rule],
        start: Array,
        growth: bool,
        *,
        plain: bool = False,
    ) -> None:
        if len({type(rule) for rule in rules}) > 1 or any(rule.mixing for rule in rules):
            raise InputError(
                "instant_ifd must be the rule of every species, without mixing. To make one "
                "species much faster than another, give it replicator with a high speed."
            )
        self.batch, self.rules, self.start, self.growth = batch, rules, start, growth
        self.plain = plain
        self.parts: list[Part] = []
        self.size = len(start)
        self.is_log = np.full(self.size, not plain)
        self._grows = growth | batch.free.ravel()
        self._last = start[..., None] / batch.area
        self._seen: list[tuple[Array, Array]] = []

    def as_plain(self) -> InstantSystem:
        plain = InstantSystem(self.batch, self.rules, self.start, self.growth, plain=True)
        plain._last = self._last
        return plain

    def initial(self) -> Array:
        return np.full(self.size, float(self.plain))

    def _solve(self, state: Array, near: Array) -> tuple[Array, Array]:
        """Densities and fitness; NaN where there is no certified equilibrium."""
        totals = self.start.sum(axis=1) * np.maximum(self.unlog(state), 1e-60)
        varied = {Key("total", species=at): totals[at : at + 1] for at in range(self.size)}
        solutions = solve_batch(Scenarios.of(self.batch.game, varied), TOLERANCE, near)
        return solutions.density, solutions.fitness

    def accept(self, state: Array) -> None:
        self._last = self._solve(state, self._last)[0]
        self._seen.append((state, self._last))

    def velocity(self, state: Array) -> Array:
        density, fitness = self._solve(state, self._last)
        level = np.where(density == 0, -np.inf, fitness).max(axis=(1, 2))
        growth = np.where(self._grows & self.start.any(axis=1), level, 0 * density.sum())
        return growth * state if self.plain else growth

    def abundance(self, states: Array) -> Array:
        """States must come in order of time, since the past decides among equilibria."""
        seen = {state.tobytes(): density for state, density in self._seen}
        near, densities = self._last, []
        for state in states.reshape(-1, self.size):
            known = seen.get(state.tobytes())
            near = self._solve(state, near)[0] if known is None else known
            densities.append((near * self.batch.area)[..., 0])
        return np.reshape(densities, (*states.shape[:-1], *self.start.shape))

    def fields(self) -> tuple[Field, Field | None]:
        return lambda _, state: self.velocity(state), None
