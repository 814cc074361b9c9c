"""Find one equilibrium of a game."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ifdsolve.certificate import TOLERANCE, check, read_tolerance
from ifdsolve.equilibrium import Equilibrium
from ifdsolve.errors import SolveError, Status
from ifdsolve.game import Game
from ifdsolve.scenarios import Scenarios, read_start
from ifdsolve.solvers.gears import STATUSES, Solutions, solve_batch
from ifdsolve.solvers.isolation import is_isolated


def solve(
    game: Game, start: ArrayLike | None = None, tol: float = TOLERANCE, strict: bool = True
) -> Equilibrium:
    """An ideal free distribution of ``game``: every species is only in its best habitats.

    Parameters
    ----------
    start
        Abundances, species by habitat, or an earlier equilibrium, to search from first.
    tol
        The largest gap that the certificate accepts.
    strict
        Whether to raise `SolveError` when there is no certified answer. If False, the result
        carries the failing ``status`` and a ``message``.
    """
    batch = Scenarios.of(game)
    density = None if start is None else read_start(batch, start)
    equilibrium = equilibrium_at(solve_batch(batch, read_tolerance(tol), density), 0)
    if strict and equilibrium.status != Status.SOLVED:
        raise SolveError(equilibrium.message, equilibrium.status)
    return equilibrium


def equilibrium_at(solutions: Solutions, scenario: int, game: Game | None = None) -> Equilibrium:
    """One scenario's answer. Give its ``game`` if that differs from the batch's own."""
    game = game or solutions.batch.game
    status, message = STATUSES[solutions.codes[scenario]], solutions.messages[scenario]
    if status == Status.INVALID and not message and solutions.rejected is not None:
        problems = check(game, solutions.rejected * game.area, solutions.tol).problems
        message = f"The equilibrium found is not valid: {'; '.join(problems)}."
    return Equilibrium(
        game,
        solutions.density[..., scenario].copy(),
        solutions.fitness[..., scenario].copy(),
        float(solutions.gap[scenario]),
        status,
        message,
        _isolated=status == Status.SOLVED and is_isolated,
    )
