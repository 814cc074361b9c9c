"""Rest points of movement and growth together, and where they lose their stability."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifdsolve.arrays import Array
from ifdsolve.dynamics.base import Rules, rules_by_species
from ifdsolve.dynamics.instant import InstantSystem
from ifdsolve.dynamics.record import is_ideal_free
from ifdsolve.dynamics.rules import best_response, instant_ifd
from ifdsolve.dynamics.start import starting_abundance
from ifdsolve.dynamics.stationary import LARGEST, eigenvalues, settle
from ifdsolve.dynamics.system import System
from ifdsolve.errors import InputError, SolveError, number
from ifdsolve.game import Game, require_game
from ifdsolve.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class RestPoint:
    """``eigenvalues`` fall by real part. ``stable`` is None where they cannot decide: when the
    first lies on the imaginary axis, or a rule has a kink there."""

    abundance: Array
    eigenvalues: Array
    stable: bool | None
    is_ifd: bool


@dataclass(frozen=True, eq=False)
class HopfPoint:
    """The ``value`` at which a pair of eigenvalues crosses, and the ``period`` of the new cycle."""

    value: float
    period: float
    rest: RestPoint


def rest_point(
    game: Game, rule: Rules, start: ArrayLike | None = None, growth: bool = False
) -> RestPoint:
    """The rest point, stable or not, that Newton's method reaches from ``start``."""
    batch, rules = Scenarios.of(game), rules_by_species(game, rule)
    abundance = starting_abundance(batch, start, growth)
    if any(isinstance(each, best_response) for each in rules):
        raise InputError(
            "best_response jumps at its rest points. Use logit with a high sensitivity."
        )
    if abundance.size > LARGEST:
        raise InputError(f"Rest points are found for up to {LARGEST} species-habitat pairs.")
    system: System
    if any(isinstance(each, instant_ifd) for each in rules):
        system = InstantSystem(batch, rules, abundance, growth, plain=True)
    else:
        system = System(batch, rules, abundance, growth, plain=True, every_habitat=True)
    with np.errstate(all="ignore"):
        state = settle(system, system.initial())
        if state is None:
            raise SolveError("No rest point was found from this start. Try the end of a run.")
        state = np.where(state > 1e-13, state, 0.0)
        values, abundance = eigenvalues(system, state), system.abundance(state)
        ideal = is_ideal_free(game, abundance)[0]
    lead = values[0].real if values.size else -1.0
    clear = abs(lead) > 1e-7 * abs(values).max(initial=0)
    clear &= not ideal or all(each.smooth for each in rules)
    return RestPoint(abundance, values, bool(lead < 0) if clear else None, ideal)


def hopf_point(
    game: Game,
    rule: Rules,
    key: str,
    low: float,
    high: float,
    start: ArrayLike | None = None,
    growth: bool = False,
) -> HopfPoint:
    """The first value from ``low`` to ``high`` at which a rest point starts or stops oscillating
    outward. ``key`` is a key of the game, or else a setting of the rules such as "speed".

    The rest point is found from ``start`` at ``low``, and followed from there in 64 steps.
    """
    from scipy.optimize import brentq

    require_game(game)
    low = number("low", low)
    high = number("high", high, low=low, above=True)

    def at(value: float, near: Any) -> RestPoint:
        return rest_point(*_with(game, rule, key, value), near, growth)

    previous, rest = low, at(low, start)
    for value in np.linspace(low, high, 65)[1:]:
        near = rest.abundance
        before, rest = rest, at(value, near)
        if not rest.eigenvalues.size:
            break
        if before.eigenvalues[0].real * rest.eigenvalues[0].real <= 0 and (
            before.stable is not None or rest.stable is not None
        ):
            root = brentq(lambda v, x: at(v, x).eigenvalues[0].real, previous, value, args=(near,))
            found = at(root, near)
            frequency = abs(found.eigenvalues[0].imag)
            if frequency <= 1e-6 * abs(found.eigenvalues).max():
                raise SolveError(
                    f"Stability changes at {key} = {root:.9g}, but through a real eigenvalue: "
                    "no cycle is born there."
                )
            return HopfPoint(float(root), float(2 * np.pi / frequency), found)
        previous = value
    raise SolveError(
        f"The rest point's stability does not change for {key} from {low:g} to {high:g}."
    )


def _with(game: Game, rule: Any, key: str, value: float) -> tuple[Game, Any]:
    rules = dict(zip(game.species, rules_by_species(game, rule), strict=True))
    given = rule if isinstance(rule, Mapping) else dict.fromkeys(rules, rule)
    if isinstance(rule, list | tuple):
        given = dict(zip(rules, rule, strict=True))
    having = [name for name, each in given.items() if key in [one.name for one in fields(each)]]
    if key in game.params or not having:
        return game.replace({key: value}), rule
    return game, {**given, **{name: replace(given[name], **{key: value}) for name in having}}
