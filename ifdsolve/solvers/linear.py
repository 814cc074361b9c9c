"""The linear system that every gear solves at each step.

For a change ``dx`` in density and ``dL`` in each species' level of fitness::

    (diagonal - J) dx + dL = excess        in each active entry
    sum(area dx)           = shortfall     for each species with a fixed total

With local fitness the matrix is one S x S block a habitat. Eliminating the blocks leaves an S x S
system for the levels, so a step costs O(H S^3).
"""

from __future__ import annotations

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.scenarios import Scenarios


class BlockSystem:
    def __init__(self, batch: Scenarios, jacobian: Array, diagonal: Array | None, active: Array):
        count = len(active)
        every = bool(active.all())
        blocks = -jacobian
        own = np.einsum("ss...->s...", blocks)
        if diagonal is not None:
            own += diagonal
        if not every:
            pairs = active[:, None] & active
            np.copyto(blocks, 0.0, where=~pairs)
            own += ~active
        self.inverse, self.block_sign = invert(blocks)
        if not every:
            self.inverse *= pairs

        self.count, self.bordered = batch.count, _bordered(batch, active)
        levels = batch.count(self.inverse)
        if not self.bordered.all():
            identity = np.eye(count)[..., None, None]
            levels = np.where(self.bordered[:, None] & self.bordered, levels, identity)
        self.levels_inverse, self.levels_sign = invert(levels)

    def solve(self, excess: Array, shortfall: Array) -> tuple[Array, Array]:
        """``dx`` and ``dL``. ``excess`` must be finite in inactive entries too."""
        unbalanced = _times(self.inverse, excess)
        surplus = self.count(unbalanced) - shortfall
        level = _times(self.levels_inverse, surplus * self.bordered)
        unbalanced -= _times(self.inverse, level)
        return unbalanced, level

    @property
    def orientation(self) -> Array:
        """The sign of the determinant, up to a factor that depends only on the game's shape."""
        return np.sign(self.block_sign).prod(axis=0) * np.sign(self.levels_sign[0])


class DenseSystem:
    def __init__(self, batch: Scenarios, jacobian: Array, diagonal: Array | None, active: Array):
        count, habitats, size = self.shape = active.shape
        entries = count * habitats
        self.bordered = _bordered(batch, active)
        self.live = np.concatenate([active.reshape(entries, size), self.bordered[:, 0]])
        matrix = np.zeros((entries + count, entries + count, size))
        matrix[:entries, :entries] = -jacobian.reshape(entries, entries, size)
        own = np.einsum("ii...->i...", matrix)
        if diagonal is not None:
            own[:entries] += np.broadcast_to(diagonal, self.shape).reshape(entries, size)
        for species in range(count):
            block = slice(species * habitats, (species + 1) * habitats)
            matrix[block, entries + species] = 1
            matrix[entries + species, block] = batch.area
        np.copyto(matrix, 0.0, where=~(self.live[:, None] & self.live))
        own += ~self.live
        self.inverse, sign = invert(matrix)
        self.orientation = np.sign(sign)

    def solve(self, excess: Array, shortfall: Array) -> tuple[Array, Array]:
        count, _, size = self.shape
        right = np.concatenate([excess.reshape(-1, size), shortfall[:, 0]]) * self.live
        solution = _times(self.inverse, right)
        return solution[:-count].reshape(self.shape), solution[-count:, None]


def linear_system(
    batch: Scenarios, jacobian: Array, diagonal: Array | None, active: Array
) -> BlockSystem | DenseSystem:
    return (BlockSystem if batch.local else DenseSystem)(batch, jacobian, diagonal, active)


def ridge(batch: Scenarios, jacobian: Array, fitness: Array, active: Array) -> Array:
    """A typical slope for each entry. A trace of it on the diagonal crosses flat directions."""
    slope = batch.response(jacobian, active * batch.scale)
    least = np.where(active & (slope > 0), slope, np.inf).min(axis=1, keepdims=True)
    size = np.where(active, abs(fitness), 0).max(axis=1, keepdims=True)
    least = np.where(least < np.inf, least, np.where(size > 0, size, 1.0))
    return np.where(slope > 0, slope, least) / batch.scale


def invert(matrices: Array) -> tuple[Array, Array]:
    """Invert along the first two axes; NaN or infinity where singular.

    ``matrices`` may be overwritten. The second result has the sign of the determinant.
    """
    count = len(matrices)
    if count == 1:
        return 1 / matrices, matrices[0, 0]
    if count == 2:
        (a, b), (c, d) = matrices
        determinant = a * d
        determinant -= b * c
        factor = 1 / determinant
        first = d * factor
        np.multiply(a, factor, out=d)
        a[...] = first
        np.negative(factor, out=factor)
        b *= factor
        c *= factor
        return matrices, determinant

    stack, rows, columns = equilibrate(np.moveaxis(matrices, (0, 1), (-2, -1)))
    sign = np.linalg.slogdet(stack)[0]
    singular = ~(abs(sign) == 1) | ~np.isfinite(stack).all(axis=(-2, -1))
    stack[singular] = np.eye(count)
    inverse = np.linalg.inv(stack) * columns.swapaxes(-1, -2) * rows.swapaxes(-1, -2)
    inverse[singular] = np.nan
    return np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1))), sign


def equilibrate(stack: Array) -> tuple[Array, Array, Array]:
    """Matrices on the last two axes with rows and columns brought to size 1, and the factors.

    Pivoting then does not depend on units.
    """

    def factor(axis: int) -> Array:
        largest = abs(stack).max(axis=axis, keepdims=True)
        return 1 / np.where(largest > 0, largest, 1.0)

    rows = factor(-1)
    stack = stack * rows
    columns = factor(-2)
    return stack * columns, rows, columns


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("st...,t...->s...", matrices, vectors)


def _bordered(batch: Scenarios, active: Array) -> Array:
    return ~batch.free & active.any(axis=1, keepdims=True)
