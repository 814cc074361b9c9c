"""What an isodar says, in a field ecologist's words."""

from __future__ import annotations

import numpy as np

from ifdsolve.isodar.line import Estimate, Line, side
from ifdsolve.isodar.procedure import LEAST_R_SQUARED, weaknesses
from ifdsolve.isodar.results import Fit
from ifdsolve.isodar.terms import Term

#: Above this r-squared, the slopes of the standardised major axis and of ols differ by under 6%.
TIGHT = 0.9

NO_PROOF = (
    "A line alone does not prove free choice: densities that follow the same weather or food "
    "also rise and fall together. Test it by measuring fitness or movement in both habitats."
)
_EFFECT_WORDS = {
    "competition": "goes with a shift of animals away from it, as in competition",
    "apparent mutualism": (
        "goes with a shift of animals toward it. This is apparent mutualism, which a shared "
        "predator can produce even between competitors"
    ),
    "avoidance": "goes with a shift of animals away from it, as in avoidance of a predator",
    "association": (
        "goes with a shift of animals toward it, as when predators follow their prey; it does "
        "not show that prey seek them"
    ),
    "unclear": "has no clear effect",
}


def isodar_warnings(line: Line, habitats: list[str]) -> list[str]:
    """The reasons not to read an isodar."""
    found = weaknesses(line)
    if line.slope().sign < 0:
        found.append(
            "The slope is negative: one habitat empties as the other fills, which is no isodar of "
            "animals that compete. The total may have varied too little."
        )
    for habitat, density in zip(habitats, (line.x, line.y), strict=True):
        if (empty := np.mean(density == 0)) > 0.5:
            found.append(
                f"{habitat} was empty in {empty:.0%} of the censuses. An isodar holds only while "
                "both habitats are in use; check that the animals can reach both."
            )
    return found


def isodar_reading(fit: Fit, curvature: Estimate | None, terms: tuple[Term, ...]) -> list[str]:
    if fit.r_squared < LEAST_R_SQUARED or side(fit.slope_interval, 0) <= 0:
        sentences = [
            f"Density in {fit.y} does not rise closely enough with density in {fit.x} for the "
            "intercept and slope to say anything about the habitats."
        ]
    else:
        sentences = [_intercept(fit, terms), _slope(fit), _curvature(curvature), *map(_term, terms)]
        if fit.warnings:
            sentences.insert(0, "In view of the warnings, take what follows as tentative.")
    if terms and fit.method != "ols" and fit.r_squared < TIGHT:
        sentences.append(
            "With this much scatter, even the signs of the terms can depend on the method. "
            "Compare them with those from ols."
        )
    if fit.interval == "newey-west":
        sentences.append(
            "Newey-West intervals tend to be too narrow, the more so with few or autocorrelated "
            "censuses. For safer ones, set interval to bootstrap."
        )
    return [*sentences, NO_PROOF]


def _intercept(fit: Fit, terms: tuple[Term, ...]) -> str:
    sign = side(fit.intercept_interval, 0)
    alone = " and the other species are absent" if terms else ""
    if sign == 0:
        return (
            "The intercept cannot be told from 0: neither habitat is clearly the better one when "
            f"animals are few{alone}."
        )
    better, worse = (fit.y, fit.x) if sign > 0 else (fit.x, fit.y)
    threshold = fit.intercept if sign > 0 else -fit.intercept / fit.slope
    return (
        f"The intercept is {'above' if sign > 0 else 'below'} 0: {better} is the better habitat "
        f"when animals are few{alone}. By the line, {worse} stays empty until density in {better} "
        f"reaches {threshold:.3g}."
    )


def _slope(fit: Fit) -> str:
    sign = side(fit.slope_interval, 1)
    if sign == 0:
        return (
            "The slope cannot be told from 1: there is no clear difference in what crowding costs "
            "in the two habitats."
        )
    roomy, tight = (fit.y, fit.x) if sign > 0 else (fit.x, fit.y)
    return (
        f"The slope is {'above' if sign > 0 else 'below'} 1: crowding costs less in {roomy}, where "
        f"density rises {fit.slope**sign:.3g} times as fast as in {tight}."
    )


def _curvature(bend: Estimate | None) -> str:
    if bend is None:
        return "There are too few distinct censuses to test for curvature."
    if bend.sign == 0:
        return f"There is no clear curvature (p = {bend.p_value:.2g})."
    return (
        f"The isodar bends {'upward' if bend.sign > 0 else 'downward'} (p = {bend.p_value:.2g}), "
        "so the line is only an average over these densities. Territories, interference or a "
        "habitat that is empty at low numbers can each bend it."
    )


def _term(term: Term) -> str:
    return f"More {term.species} in {term.habitat} {_EFFECT_WORDS[term.effect]}."
