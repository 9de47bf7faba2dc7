"""Products and inverses of small float32 matrices, whose sides are multiples of 8, in blocks of 8 × 8."""

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.best.registers import (
    LANES,
    block_at,
    row_at,
    store,
    transposed,
    upright_at,
    zero_block,
    zero_row,
)
from blupcli.estimators.compiling import compiled


@compiled
def transpose(matrix: Array, out: Array) -> None:
    """Write the transpose of `matrix` into `out`."""
    for row in range(0, matrix.shape[0], LANES):
        for column in range(0, matrix.shape[1], LANES):
            store(out, column, row, transposed(block_at(matrix, row, column)))


@compiled
def multiply(left: Array, right: Array, terms: int, upper_only: bool, out: Array) -> None:
    """Write left[:terms]ᵀ @ right[:terms] into `out`, or only its blocks on and above the diagonal."""
    for row in range(0, out.shape[0], LANES):
        for column in range(row if upper_only else 0, out.shape[1], LANES):
            total = zero_block()
            for term in range(terms):
                total += upright_at(left, term, row) * row_at(right, term, column)
            store(out, row, column, total)


@compiled
def invert(matrix: Array, pivots: Array, scaled: Array) -> None:
    """Invert a positive definite matrix in place, from its blocks on and above the diagonal.

    This is the sweep operator, a Gauss-Jordan elimination that keeps the matrix symmetric, and so does half
    the work. Eight rows are swept among themselves, and the others then get those eight updates at once.
    `pivots` and `scaled` are room for eight rows.
    """
    size = len(matrix)
    for first in range(0, size, LANES):
        for column in range(0, first, LANES):
            store(matrix, first, column, transposed(block_at(matrix, column, first)))
        _sweep_rows(matrix, first, pivots, scaled)
        for row in range(0, size, LANES):
            for column in range(row, size, LANES):
                if first not in (row, column):
                    block = block_at(matrix, row, column)
                    for pivot in range(LANES):
                        block -= upright_at(pivots, pivot, row) * row_at(scaled, pivot, column)
                    store(matrix, row, column, block)
        for row in range(0, first, LANES):
            store(matrix, row, first, transposed(block_at(matrix, first, row)))
    # The sweeps leave the inverse's negative.
    for row in range(0, size, LANES):
        for column in range(row, size, LANES):
            block = np.float32(-1) * block_at(matrix, row, column)
            store(matrix, row, column, block)
            store(matrix, column, row, transposed(block))


@compiled
def _sweep_rows(matrix: Array, first: int, pivots: Array, scaled: Array) -> None:
    """Sweep eight rows on their own pivots. Each update is the outer product of a row of `pivots` and of `scaled`."""
    size = len(matrix)
    for pivot in range(LANES):
        own = first + pivot
        scale = np.float32(1) / matrix[own, own]
        for column in range(0, size, LANES):
            store(pivots, pivot, column, row_at(matrix, own, column))
            store(matrix, own, column, zero_row())
        # With its row and column cleared and -1 in its place, the pivot needs no rule of its own.
        pivots[pivot, own] = -1
        for row in range(first, first + LANES):
            matrix[row, own] = 0
        factors = upright_at(pivots, pivot, first)
        for column in range(0, size, LANES):
            update = scale * row_at(pivots, pivot, column)
            store(scaled, pivot, column, update)
            store(matrix, first, column, block_at(matrix, first, column) - factors * update)
