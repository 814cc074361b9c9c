"""The equilibria for a fixed or a free total of consumers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ifdsolve.equilibrium import Equilibria
from ifdsolve.errors import SolveError
from ifdsolve.game import Game
from ifdsolve.models.oksanen.games import game, model_of
from ifdsolve.models.oksanen.isocline import standing_crop
from ifdsolve.models.oksanen.model import Model
from ifdsolve.models.oksanen.tables import BALANCED, habitat_table
from ifdsolve.models.results import Report
from ifdsolve.solvers.every import solve_all

NOTES = {
    "collapse": "The consumers eat the resource down to 0 in every habitat, so fitness is -m "
    "everywhere.",
    "continuum": "The equilibrium lies on a continuum, of which the table shows one point.",
    "surplus": "Every split that leaves each habitat enough consumers to keep it bare will do.",
    "consumers extinct": "No habitat holds enough resource for a consumer to replace itself.",
    "lower branch": "No equilibrium was found with every standing crop on the top branch of its "
    "isocline, so the other branches were searched too. Only moving consumers could hold the "
    "resource there.",
    "unstable": "A habitat that is not stable_alone would leave this equilibrium if it were cut "
    'off. See what the whole landscape does with question="dynamics".',
}


def report_equilibria(parameters: Mapping[str, Any], resource: str | None) -> Report:
    """Every equilibrium found; the summary is of the first."""
    found, notes = _search(parameters, resource)
    built = found[0].game
    model = model_of(built, parameters["response"])
    C = np.array([each.density[-1] for each in found])
    if "resource" in built.species:
        R = np.array([each.density[0] for each in found])
    else:
        R = standing_crop(model, C)
    table = habitat_table(built, model, "equilibrium", np.arange(1, len(found) + 1), R, C)

    free = built.totals["consumer"] == "free"
    outcome = "equilibrium"
    # Rounding may leave a trace of resource in a habitat that is only just bare.
    bare = (1e-12 * model.K >= R).all(axis=1)
    if bare[0]:
        outcome = "collapse"
    elif free and not C[0].any():
        outcome = "consumers extinct"
    notes += [NOTES[outcome]] if outcome in NOTES else []
    if not found[0].isolated:
        notes += [NOTES["continuum"]] + [NOTES["surplus"]] * bool(bare[0])
    if free:
        table["stable_alone"] = (model.growth_alone(R, C) < -BALANCED * model.m).ravel()
        notes += [] if table["stable_alone"].all() else [NOTES["unstable"]]
    if len(found) > 1:
        notes.append(f"The table has {len(found)} equilibria; the summary is of the first.")
    if not (found.complete or _is_monotone(model, built.species, free)):
        notes.append("The search cannot rule out other equilibria.")

    roles = table["role"][: built.shape[1]]
    summary = {
        "outcome": outcome,
        "equilibria": len(found),
        "continuum": not found[0].isolated,
        "consumers": float(C[0] @ built.area),
        "fitness": 0.0 if free and C[0].any() else float(found[0].fitness[-1].max()),
        "habitats_used": int(np.count_nonzero(C[0])),
        "sources": int((roles == "source").sum()),
        "sinks": int((roles == "sink").sum()),
    }
    title = f"{built.title}, {'free' if free else 'fixed'} total"
    return Report(title, summary, table, notes=tuple(notes))


def _search(parameters: Mapping[str, Any], resource: str | None) -> tuple[Equilibria, list[str]]:
    built = game(**parameters, resource="fast" if resource is None else resource)
    notes = []
    if resource is None and parameters["response"] != "linear":
        # These isoclines may fold, and a fast resource shows only the top branch.
        if built.totals["consumer"] != "free":
            try:
                return _listed(built), notes
            except SolveError:
                notes.append(NOTES["lower branch"])
        built = game(**parameters, resource="free")
    return _listed(built), notes


def _listed(built: Game) -> Equilibria:
    return solve_all(built, effort=0.05)


def _is_monotone(model: Model, species: tuple[str, ...], free: bool) -> bool:
    """Whether the equations themselves leave room for one equilibrium, or one continuum.

    For ``-1 <= z <= 0`` crowding lowers ``alpha`` and raises ``alpha C``, so fitness on the top
    branch falls with density. Without interference, ``w = 0`` fixes ``R`` and so ``C``.
    """
    top_branch = species == ("consumer",) or model.response == "linear"
    return (top_branch and (model.i == 0 or -1 <= model.z <= 0)) or (free and model.i == 0)
