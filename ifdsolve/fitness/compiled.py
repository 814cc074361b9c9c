"""Fitness from formulas, compiled together with its exact Jacobian."""

from __future__ import annotations

import threading
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import numpy as np
import symengine as se

from ifdsolve.arrays import Array
from ifdsolve.fitness.base import Values
from ifdsolve.formula import symbolic
from ifdsolve.formula.program import Program

#: Habitats evaluated in one call, few enough for inputs and outputs to stay in the cache.
_ROWS = 2048

# SymEngine's interpreter keeps its intermediate results in the function object.
_EXCLUSIVE = nullcontext() if se.have_llvm else threading.Lock()


class CompiledFitness:
    local = True

    def __init__(self, program: Program, species: tuple[str, ...]) -> None:
        self._program, self.constants = symbolic.lift_numbers(program)
        self._species = species
        self.parameters = tuple(name for name in self._program.names if name not in species)
        self.value(np.ones((len(species), 1, 1)), dict.fromkeys(self.parameters, np.ones((1, 1))))

    def value(self, density: Array, values: Values) -> Array:
        return self._call(density, values, jacobian=False)

    def linearise(self, density: Array, values: Values, scale: Array) -> tuple[Array, Array]:
        both = self._call(density, values, jacobian=True)
        count = len(self._species)
        return both[:count], both[count:].reshape(count, *density.shape)

    def _call(self, density: Array, values: Values, jacobian: bool) -> Array:
        function = _compile(self._program, self._species, self.parameters, jacobian)
        count, habitats, size = density.shape
        columns = [*density, *(values[name] for name in self.parameters)]
        result = np.empty((count * (count + 1) if jacobian else count, habitats, size))

        across = min(size, _ROWS)
        down = min(habitats, max(1, _ROWS // across))
        rows = np.empty((down, across, len(columns)))
        rows[...] = [column[0, 0] for column in columns]
        varying = [
            (at, _spread(column, habitats, size))
            for at, column in enumerate(columns)
            if column.size > 1
        ]
        for top in range(0, habitats, down):
            for left in range(0, size, across):
                window = slice(top, top + down), slice(left, left + across)
                block = rows[: habitats - top, : size - left]
                for at, column in varying:
                    block[..., at] = column[window]
                with _EXCLUSIVE:
                    out = function(block.reshape(-1, len(columns)))
                result[:, *window] = out.reshape(*block.shape[:2], -1).transpose(2, 0, 1)
        return result


def _spread(column: Array, habitats: int, size: int) -> Array:
    return column if column.shape == (habitats, size) else np.broadcast_to(column, (habitats, size))


@lru_cache(maxsize=256)
def _compile(
    program: Program, species: tuple[str, ...], parameters: tuple[str, ...], jacobian: bool
) -> Any:
    names = species + parameters
    inputs = symbolic.symbols(len(names), "v")
    outputs = program.run(dict(zip(names, inputs, strict=True)), symbolic.SYMENGINE)
    if jacobian:
        outputs += [each.diff(density) for each in outputs for density in inputs[: len(species)]]
    return symbolic.compile_expressions(inputs, outputs)
