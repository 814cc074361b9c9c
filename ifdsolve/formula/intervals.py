"""Interval arithmetic on values and slopes together, to bound a Jacobian over a whole box.

An interval is an array whose first axis holds its two ends. NaN ends mean that nothing is known,
as where a formula may jump or have a pole.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.formula.program import COMPARISONS, Arithmetic


class Bounds(NamedTuple):
    """Intervals with the axes (end, species, habitat); ``value`` has length 1 along species."""

    value: Array
    slope: Array


def constant(value: Any) -> Bounds:
    return Bounds(np.reshape(value, (1, 1, -1)) * np.ones((2, 1, 1)), np.zeros((2, 1, 1)))


def _hull(*points: Array) -> Array:
    stack = np.array(np.broadcast_arrays(*points))
    return np.array([stack.min(axis=0), stack.max(axis=0)])


def _product(a: Array, b: Array) -> Array:
    # An infinite end is never reached, so 0 times it is 0.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _raised(base: Array, power: Array) -> Array:
    ends = _hull(base[0] ** power, base[1] ** power)
    spans_zero = (base[0] < 0) & (base[1] >= 0)
    turning = _hull(*ends, np.where(power < 0, np.nan, 0.0**power))
    return np.where(spans_zero, turning, ends)


def _chain(a: Bounds, value: Array, derivative: Array) -> Bounds:
    slope = _product(derivative, a.slope)
    return Bounds(value, np.where(np.isnan(value).any(axis=0), np.nan, slope))


def _add(a: Bounds, b: Bounds) -> Bounds:
    return Bounds(a.value + b.value, a.slope + b.slope)


def _negate(a: Bounds) -> Bounds:
    return Bounds(-a.value[::-1], -a.slope[::-1])


def _multiply(a: Bounds, b: Bounds) -> Bounds:
    slope = _product(a.slope, b.value) + _product(a.value, b.slope)
    return Bounds(_product(a.value, b.value), slope)


def _power(a: Bounds, b: Bounds) -> Bounds:
    if b.slope.any() or (b.value[0] != b.value[1]).any():
        return _exp(_multiply(b, _log(a)))
    power = b.value[0]
    return _chain(a, _raised(a.value, power), _product(b.value, _raised(a.value, power - 1)))


def _exp(a: Bounds) -> Bounds:
    return _chain(a, np.exp(a.value), np.exp(a.value))


def _log(a: Bounds) -> Bounds:
    return _chain(a, np.log(a.value), 1 / a.value[::-1])


def _tanh(a: Bounds) -> Bounds:
    value = np.tanh(a.value)
    return _chain(a, value, 1 - _raised(value, np.array(2.0))[::-1])


def _maximum(a: Bounds, b: Bounds) -> Bounds:
    either = _hull(*a.slope, *b.slope)
    slope = np.where(b.value[0] >= a.value[1], b.slope, either)
    return Bounds(np.maximum(a.value, b.value), np.where(a.value[0] >= b.value[1], a.slope, slope))


def _comparison(compare: Callable[..., Array]) -> Callable[[Bounds, Bounds], Bounds]:
    def bounds(a: Bounds, b: Bounds) -> Bounds:
        low, high = a.value - b.value[::-1]
        decided = (compare(low, 0) == compare(high, 0)) & (np.sign(low) * np.sign(high) >= 0)
        value = np.where(decided, compare(low, 0), np.nan) * np.ones((2, 1, 1))
        return Bounds(value, 0 * value)

    return bounds


def _where(condition: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    low, high = condition.value
    true, false = (low > 0) | (high < 0), (low == 0) & (high == 0)
    pairs = zip(yes, no, strict=True)
    return Bounds(*(np.where(true, a, np.where(false, b, np.nan)) for a, b in pairs))


INTERVALS: Arithmetic = {
    "number": constant,
    "+": _add,
    "-": lambda a, b: _add(a, _negate(b)),
    "*": _multiply,
    "/": lambda a, b: _multiply(a, _power(b, constant(-1.0))),
    "^": _power,
    "negate": _negate,
    "exp": _exp,
    "expm1": lambda a: _chain(a, np.expm1(a.value), np.exp(a.value)),
    "log": _log,
    "log1p": lambda a: _chain(a, np.log1p(a.value), 1 / (1 + a.value[::-1])),
    "sqrt": lambda a: _power(a, constant(0.5)),
    "tanh": _tanh,
    "abs": lambda a: _maximum(a, _negate(a)),
    "max": _maximum,
    "min": lambda a, b: _negate(_maximum(_negate(a), _negate(b))),
    "where": _where,
    **{symbol: _comparison(compare) for symbol, compare in COMPARISONS.items()},
}
