"""The fitness of an empty habitat: the limit for a rare invader."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ifdsolve.arrays import Array

#: A density, relative to a typical one, that stands for "as few as there can be".
RARE = 1e-100

_LADDER = 10.0 ** -np.arange(2, 17)


def with_invaders(
    value: Callable[[Array], Array], density: Array, scale: Array, local: bool
) -> Array:
    """Fitness, with each empty habitat's taken as the species' own density there falls to 0.

    The value at exactly 0 will not do: ``q/n`` is 0/0 where q = 0, and ``where(n > 0, q/n, 0)``
    hides an infinite reward. Where another species' absence gives 0/0, the limit is taken too.
    """
    fitness = value(density)
    empty = density == 0
    if not empty.any():
        return fitness

    def limit(rare: Array, wanted: Array) -> Array:
        return _limit(lambda size: value(np.where(rare, size * scale, density)), fitness, wanted)

    with np.errstate(all="ignore"):
        nearby = value(np.where(empty, RARE * scale, density))
        doubtful = empty & (nearby != fitness)
        for species in np.flatnonzero(doubtful.any(axis=(1, 2))):
            places = [slice(None)] if local else np.flatnonzero(doubtful[species].any(axis=1))
            for place in places:
                rare = np.zeros_like(empty)
                rare[species, place] = doubtful[species, place]
                fitness = np.where(rare, limit(rare, rare), fitness)
        undefined = np.isnan(fitness)
        if undefined.any():
            fitness = np.where(undefined, limit(empty, undefined), fitness)
    return fitness


def _limit(value_at: Callable[[float], Array], at_zero: Array, wanted: Array) -> Array:
    deep, near = value_at(RARE), value_at(1e-6)
    diverges = np.isinf(at_zero) & ((deep == at_zero) | ((deep - near) * at_zero > 0))
    continuous = (deep == at_zero) | (abs(deep - at_zero) <= 1e-3 * abs(near - at_zero))
    settled = diverges | (continuous & np.isfinite(at_zero))
    if (settled | ~wanted).all():
        return at_zero

    # (1 - exp(-n))/n nears its limit and then collapses in rounding. Find the rung of falling
    # densities on which it changes least, and trust it if the deep value has strayed from there.
    previous = plateau = value_at(_LADDER[0])
    least = np.full(at_zero.shape, np.inf)
    converging = np.zeros(at_zero.shape, bool)
    for rung, size in enumerate(_LADDER[1:]):
        current = value_at(size)
        change = abs(current - previous)
        better = (change > 0) & (change < least)
        plateau = np.where(better, current + (current - previous) / 9, plateau)
        least = np.where(better, change, least)
        converging |= better & (rung > 0)
        previous = current
    collapsed = converging & (least < 1e-3 * abs(deep - plateau))
    return np.where(settled, at_zero, np.where(collapsed | np.isnan(deep), plateau, deep))
