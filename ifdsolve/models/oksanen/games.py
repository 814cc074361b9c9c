"""The model as ordinary games: of consumers alone, or of resource and consumers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifdsolve.arrays import Array
from ifdsolve.errors import number, unknown
from ifdsolve.game import Game
from ifdsolve.models.oksanen.isocline import ALPHA, FORMULAS, type_iii_fitness
from ifdsolve.models.oksanen.model import Model

#: f(R) for each functional response.
RESPONSES = {"linear": "1", "II": "1/(1 + a*h*R)", "III": "R/(1 + a*h*R^2)"}
RESOURCES = ("fast", "free")
REQUIRES = ("r > 0", "K > 0", "a > 0", "k > 0", "m > 0", "i >= 0")
FITNESS = "k*alpha*f*R - m"


def game(
    *,
    r: ArrayLike = (1.0, 2.0, 3.0),
    K: ArrayLike = (10.0, 20.0, 30.0),
    a: float = 0.5,
    k: float = 0.1,
    m: float = 0.2,
    i: float = 0.0,
    z: float = 0.0,
    h: float = 0.2,
    response: str = "linear",
    total: float | str = "free",
    resource: str = "fast",
    area: ArrayLike = 1.0,
    habitats: int | Iterable[object] | None = None,
) -> Game:
    """Consumers ``C`` that choose among habitats, each with a logistic resource ``R``::

        dR/dt = r R (1 - R/K) - alpha f R C
        w = k alpha f R - m,    alpha = a / (1 + i C (1 + C)^z)

    ``response`` is "linear" (``f = 1``), "II" (``f = 1 / (1 + a h R)``) or "III"
    (``f = R / (1 + a h R^2)``). ``total`` is the number of consumers, or "free".

    With ``resource="fast"`` the only species is ``consumer``, and ``R`` is the largest standing
    crop at which ``dR/dt = 0``. With ``resource="free"`` the species are ``resource`` and
    ``consumer``, and equilibria on any branch of the isocline count.

    References
    ----------
    Oksanen, Power & Oksanen (1995), American Naturalist 146, 565-585.
    """
    if response not in list(RESPONSES):
        raise unknown("response", response, RESPONSES)
    if resource not in RESOURCES:
        raise unknown("resource", resource, RESOURCES)
    constants = {"a": a, "k": k, "m": m, "i": i, "z": z, "h": number("h", h, low=0)}
    params = {"r": r, "K": K} | {name: number(name, value) for name, value in constants.items()}
    if response == "linear":
        del params["h"]

    fitness: dict[str, Any] = {"consumer": FITNESS}
    totals, define = {"consumer": total}, {"f": RESPONSES[response]}
    if resource == "free":
        fitness = {"resource": "r*(1 - R/K) - alpha*f*consumer", **fitness}
        totals["resource"] = "free"
        define |= {"alpha": ALPHA, "R": "resource"}
    elif response == "III":
        fitness, define = {"consumer": type_iii_fitness}, {}
    else:
        define |= FORMULAS[response]
    return Game(
        fitness,
        totals,
        params,
        area,
        habitats,
        define=define,
        requires=REQUIRES + ("h >= 0",) * ("h" in params),
        obstacles=_below_the_hump if (response, resource) == ("II", "fast") else None,
        title="Ideal free consumers on a living resource",
    )


def model_of(built: Game, response: str) -> Model:
    """The rates that belong to a game from `game`."""
    rows = {name: np.broadcast_to(built.params[name], built.shape[1]) for name in ("r", "K")}
    values: dict[str, Any] = {**built.params, **rows}
    return Model(response=response, **values)


def _below_the_hump(
    params: Mapping[str, Array], totals: Mapping[str, Array]
) -> Iterator[tuple[Array, str]]:
    """Without interference, type II consumers multiply until ``R = m / (a (k - m h))``."""
    a, k, m, h, K = (params[name] for name in ("a", "k", "m", "h", "K"))
    below = (params["i"] == 0) & (2 * m * h < (a * h * K - 1) * (k - m * h)) & (k > m * h)
    yield (
        below.any(axis=0) & np.isnan(totals["consumer"]),
        "The consumers would graze a rich habitat past the hump of its isocline, where a fast "
        'resource cannot rest. Build the game with resource="free" to get that equilibrium.',
    )
