"""A parsed formula, and its evaluation in NumPy or any other arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Arithmetic = Mapping[str, Callable[..., Any]]

COMPARISONS: Arithmetic = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

OPERATORS: Arithmetic = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negate": operator.neg,
}

FUNCTIONS: Arithmetic = {
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda condition, yes, no: np.where(condition != 0, yes, no),
}


def _as_number(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda left, right: np.float64(compare(left, right))


NUMPY: Arithmetic = {
    "number": np.float64,
    **OPERATORS,
    **FUNCTIONS,
    **{symbol: _as_number(compare) for symbol, compare in COMPARISONS.items()},
}


@dataclass(frozen=True)
class Program:
    """Formulas as a list of steps in which no step occurs twice.

    A step is ``("name", text)``, ``("number", value)``, or an operation followed by the
    positions of the earlier steps that it acts on. ``outputs`` holds a position a formula.
    """

    steps: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]

    def __hash__(self) -> int:
        # Programs are looked up in a cache at every evaluation.
        return hash((len(self.steps), self.steps[-1], self.outputs))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(step[1] for step in self.steps if step[0] == "name")

    def run(self, values: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> list[Any]:
        """The value of each formula."""
        results: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, *operands in self.steps:
                if operation == "name":
                    results.append(values[operands[0]])
                elif operation == "number":
                    results.append(arithmetic["number"](operands[0]))
                else:
                    results.append(arithmetic[operation](*(results[at] for at in operands)))
        return [results[at] for at in self.outputs]
