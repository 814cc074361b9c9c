"""Follow animals that move by a rule."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ifdsolve.arrays import Array, require_memory
from ifdsolve.certificate import TOLERANCE, check
from ifdsolve.dynamics.base import Difference, Rules, rules_by_species
from ifdsolve.dynamics.discrete import DifferenceMap, StepUndefinedError, natural_steps
from ifdsolve.dynamics.instant import InstantSystem
from ifdsolve.dynamics.integration import Run
from ifdsolve.dynamics.outcome import ARRIVED, find_cycle, find_rest, is_balanced
from ifdsolve.dynamics.rules import instant_ifd
from ifdsolve.dynamics.start import distance, starting_abundance
from ifdsolve.dynamics.stationary import LARGEST, linearised
from ifdsolve.dynamics.system import System
from ifdsolve.errors import InputError, number, whole_number
from ifdsolve.game import Game
from ifdsolve.provenance import provenance
from ifdsolve.scenarios import Scenarios
from ifdsolve.solvers.gears import Solutions

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Simulation:
    """A run, and how it ended.

    ``abundance`` has the axes (time, species, habitat). ``outcome`` is "rest", "cycle" or
    "undecided". ``mean``, ``low``, ``high`` and ``mean_share`` are species by habitat, over one
    whole period or at the rest point, and NaN if the outcome is undecided. ``is_ifd`` says whether
    a rest point is an ideal free distribution. ``status`` is "complete" only if the run was not
    cut short.
    """

    game: Game = field(repr=False)
    time: Array = field(repr=False)
    abundance: Array = field(repr=False)
    outcome: str
    message: str
    mean: Array
    low: Array = field(repr=False)
    high: Array = field(repr=False)
    mean_share: Array = field(repr=False)
    status: str = "complete"
    period: float | None = None
    is_ifd: bool | None = None

    def __str__(self) -> str:
        return f"{self.outcome}: {self.message}"

    def to_xarray(self) -> xr.Dataset:
        import xarray as xr

        names = {"species": list(self.game.species), "habitat": list(self.game.habitats)}
        return xr.Dataset(
            {"abundance": (("time", *names), self.abundance)},
            {"time": self.time, **names},
            provenance(self.game) | {"outcome": self.outcome, "status": self.status},
        )


def simulate(
    game: Game,
    rule: Rules,
    start: ArrayLike | None = None,
    until: float | None = None,
    growth: bool = False,
    *,
    rtol: float = 1e-9,
    atol: float = 1e-11,
    max_steps: int | None = None,
) -> Simulation:
    """Run ``rule``, or a table of one rule a species, from the abundances ``start``.

    Parameters
    ----------
    until
        The time at which to stop; for `rules.difference`, the number of steps. By default the run
        goes on until its outcome is clear or its steps are spent.
    growth
        Whether each total changes at the species' mean fitness. If not, ``start`` is scaled to
        the game's totals. A free total always changes.
    rtol, atol, max_steps
        The integrator's tolerances on shares, and its allowance of steps.
    """
    batch = Scenarios.of(game)
    abundance = starting_abundance(batch, start, growth)
    if until is not None:
        until = number("until", until, low=0, above=True)
    if max_steps is None:
        max_steps = (100_000 if until is None else 500_000) // (1 + abundance.size // 2000)
    max_steps = whole_number("max_steps", max_steps, low=1)
    with np.errstate(all="ignore"):
        if isinstance(rule, Difference):
            return _iterate(batch, rule, abundance, growth, until, max_steps)
        rules = rules_by_species(game, rule)
        instant = any(isinstance(each, instant_ifd) for each in rules)
        system = (InstantSystem if instant else System)(batch, rules, abundance, growth)
        _require_sound(system)
        rtol = number("rtol", rtol, low=1e-13, high=0.1)
        atol = number("atol", atol, low=0, above=True)
        run = Run(system, rtol, atol, max_steps // 20 + 1 if instant else max_steps)
        if until is not None:
            run.advance(until)
            return _conclude(run)
        return _run_until_clear(run)


def _require_sound(system: System) -> None:
    state = system.initial()
    try:
        velocity = system.velocity(state)
    except InputError:
        raise
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"The rule must give one rate a habitat, but failed: {error}") from error
    for part in system.parts:
        change = velocity[part.shares] * (np.exp(state[part.shares]) if part.logarithmic else 1)
        if type(part.rule).__module__ != instant_ifd.__module__ and (
            abs(change.sum()) > 1e-6 * abs(change).sum() + 1e-12
        ):
            raise InputError(f"The changes in share that {part.rule} gives must sum to 0.")


def _run_until_clear(run: Run) -> Simulation:
    plain = run.system.as_plain()
    state = plain.initial()
    pace = abs(plain.velocity(state) / np.maximum(state, 1 / plain.size)).max()
    if plain.size <= LARGEST:
        pace = max(pace, abs(linearised(plain, state)[0]).max(initial=0))
    first = until = run.shortest or (20 / pace if 0 < pace < np.inf else 1.0)
    for _ in range(60):
        run.advance(until)
        result = _conclude(run, abundances=False)
        if result.outcome != "undecided" or run.status != "complete":
            break
        until *= 2
    if run.status == "stalled":
        # No end was asked for, so spending the steps cuts nothing short.
        run.status = "complete" if run.times[-1] > until / 2 > first else "stalled"
    return _conclude(run)


def _conclude(run: Run, abundances: bool = True) -> Simulation:
    system, times, states = run.system, np.array(run.times), np.array(run.states)
    history = system.abundance(states) if abundances else np.empty(0)
    result = _undecided(system.batch.game, times, history)
    if run.status != "complete":
        return replace(result, status=run.status, message=run.message)
    if times[-1] < run.shortest:
        return result
    if (rest := find_rest(system, times, states, run.resolution)) is not None:
        return _at_rest(result, system.as_plain().abundance(rest), run.resolution)
    if cycle := find_cycle(system, times, states, run.resolution):
        orbit = system.abundance(cycle.states)
        plain = system.unlog(cycle.states)
        if run.is_chatter(cycle.period, np.ptp(plain, axis=0).max()):
            if not is_balanced(system, cycle.weights @ plain, run.resolution):
                return result
            return _at_rest(result, np.tensordot(cycle.weights, orbit, 1), run.resolution)
        return _on_cycle(result, cycle.period, orbit, cycle.weights)
    return result


def _undecided(game: Game, times: Array, abundance: Array) -> Simulation:
    message = (
        f"By time {times[-1]:.6g} the run has neither come to rest nor repeated itself. "
        "Run it for longer."
    )
    nothing = np.full(game.shape, np.nan)
    return Simulation(
        game, times, abundance, "undecided", message, nothing, nothing, nothing, nothing
    )


def _shares(abundance: Array) -> Array:
    totals = abundance.sum(axis=-1, keepdims=True)
    return abundance / np.where(totals > 0, totals, 1)


def _at_rest(result: Simulation, rest: Array, resolution: float) -> Simulation:
    ideal, objection = is_ideal_free(result.game, rest, resolution)
    message = "It comes to rest at an ideal free distribution."
    if not ideal:
        message = f"It comes to rest, but not at an ideal free distribution: {objection}."
    result = replace(result, mean=rest, low=rest, high=rest, mean_share=_shares(rest))
    return replace(result, outcome="rest", message=message, is_ifd=ideal)


def _on_cycle(result: Simulation, period: float, orbit: Array, weights: Array) -> Simulation:
    return replace(
        result,
        outcome="cycle",
        message=f"It cycles with period {period:.6g}.",
        period=float(period),
        mean=np.tensordot(weights, orbit, 1),
        low=orbit.min(axis=0),
        high=orbit.max(axis=0),
        mean_share=np.tensordot(weights, _shares(orbit), 1),
    )


def is_ideal_free(game: Game, abundance: Array, resolution: float = 0.0) -> tuple[bool, str]:
    """Whether ``abundance`` lies by an equilibrium for its own totals; and if not, who objects."""
    totals = zip(game.species, abundance.sum(axis=1), strict=True)
    game = game.replace({f"total[{name}]": total for name, total in totals})
    batch = Scenarios.of(game)
    density = abundance[..., None] / batch.area
    guesses = np.dstack([density, density * (_shares(abundance)[..., None] > resolution / 10)])
    solutions = Solutions(batch.repeat(2), TOLERANCE)
    if not solutions.offer(np.arange(2), guesses)[0]:
        solutions.finish(np.arange(2), guesses)
    for found in np.moveaxis(solutions.density * batch.area, -1, 0):
        if distance(batch, abundance, found) <= max(ARRIVED, resolution):
            return True, ""
    certificate = check(game, abundance)
    return False, "; ".join([*certificate.problems, *map(str, certificate.moves)])


def _iterate(
    batch: Scenarios, rule: Difference, start: Array, growth: bool, until: float | None, most: int
) -> Simulation:
    count = most if until is None else whole_number("until", until, low=1)
    require_memory(16 * count * start.size, f"A run of {count:,} steps", "Take fewer.")
    density = start[..., None] / batch.area
    steps = 0.2 * natural_steps(batch, density, batch.fitness(density), batch.linearise(density)[1])
    mapping = DifferenceMap(batch, steps if rule.step is None else 0 * steps + rule.step, growth)
    logs, failure = [np.log(start)], ""
    try:
        while len(logs) <= count:
            if len(logs) > most:
                failure = "it ran out of steps. Give a greater max_steps"
                break
            logs.append(mapping.step(logs[-1]))
            if until is None and len(logs) % 500 == 0 and _fixed_point(logs) is not None:
                break
    except StepUndefinedError as error:
        failure = str(error)
    history = np.exp(logs)
    result = _undecided(batch.game, np.arange(len(logs), dtype=float), history)
    if failure:
        message = f"The run stopped at step {len(logs) - 1}: {failure}."
        return replace(result, status="stalled" if len(logs) > most else "failed", message=message)
    if (rest := _fixed_point(logs)) is not None:
        return _at_rest(result, rest, 0.0)
    swing = np.ptp(history[-64:], axis=0).max()
    for period in range(2, min(65, len(logs) // 4)):
        repeat = abs(history[-3 * period :] - history[-4 * period : -period]).max()
        if swing > ARRIVED * history[-1].max() and repeat < 1e-9 * swing:
            return _on_cycle(result, period, history[-period:], np.full(period, 1 / period))
    return result


def _fixed_point(logs: list[Array]) -> Array | None:
    """The last state, if the steps have shrunk at a pace that leaves nowhere further to go."""
    lag = len(logs) // 8
    if not lag:
        return None
    older, old, last = (np.exp(logs[-1 - at * lag]) for at in (2, 1, 0))
    scale = np.maximum(last.sum(axis=1), np.exp(logs[0]).sum(axis=1))[:, None] + 1e-300
    before, now = abs(old - older) / scale, abs(last - old) / scale
    shrinking = (now <= 1e-14) | ((now < 0.5 * before) & (now < 0.1 * ARRIVED))
    rare = last < ARRIVED * scale
    waiting = rare & (logs[-1] > logs[-1 - lag] + 1e-9)
    still = abs(last - np.exp(logs[-2])) / scale < 0.1 * ARRIVED
    if not (shrinking & still & ~waiting).all():
        return None
    return np.where(rare & (logs[-1] < logs[-1 - lag] - 1e-3), 0.0, last)
