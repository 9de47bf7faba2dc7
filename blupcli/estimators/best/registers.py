"""Rows of 8 floats and blocks of 8 × 8, which compiled code keeps in the processor's vector registers.

Numba's own loops and BLAS are both slow on matrices as small as a group of patches. Rows, blocks and
float32 numbers add, subtract and multiply as in NumPy, with broadcasting. LLVM maps them to any processor.
A `matrix` is a C-ordered float32 array with two axes. Its bounds are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_MATRICES = [types.Array(types.float32, 2, "C", readonly) for readonly in (False, True)]


class Rows(types.Type):
    """The Numba type of a row or of a block."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Rows({count})")


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, rows: Rows) -> None:
        super().__init__(manager, rows, ir.ArrayType(_VECTOR, rows.count))


ROW, BLOCK = Rows(1), Rows(LANES)


def _loader(result: Rows, load: Any) -> Any:
    """Make a function of a matrix, a row and a column, from one that loads the vector at each offset."""

    def typed(_: Any, matrix: Any, row: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            address = _addresses(context, builder, matrix, *arguments)
            return _packed(builder, [load(builder, address, offset) for offset in range(result.count)])

        return (result(matrix, types.intp, types.intp), generate) if matrix in _MATRICES else None

    return intrinsic(typed)


def _load_row(builder: Any, address: Any, offset: int) -> Any:
    return builder.load(address(offset, 0), align=4, typ=_VECTOR)


def _load_repeated(builder: Any, address: Any, offset: int) -> Any:
    return _repeated(builder, builder.load(address(0, offset), typ=ir.FloatType()))


row_at = _loader(ROW, _load_row)  # matrix[row, column : column + 8]
block_at = _loader(BLOCK, _load_row)  # matrix[row : row + 8, column : column + 8]
upright_at = _loader(BLOCK, _load_repeated)  # matrix[row, column : column + 8, None], for outer products


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, rows: Any) -> Any:
    """Write a row or a block into a matrix, from this row and column on."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address = _addresses(context, builder, matrix, *arguments[:3])
        for offset, vector in enumerate(_unpacked(builder, rows, arguments[3], rows.count)):
            builder.store(vector, builder.bitcast(address(offset, 0), _VECTOR.as_pointer()), align=4)

    return (types.void(matrix, types.intp, types.intp, rows), generate) if matrix in _MATRICES else None


def _zeros(result: Rows) -> Any:
    def typed(_: Any) -> Any:
        return result(), lambda *_: ir.Constant(ir.ArrayType(_VECTOR, result.count), None)

    return intrinsic(typed)


zero_row, zero_block = _zeros(ROW), _zeros(BLOCK)


@intrinsic
def transposed(_: Any, block: Any) -> Any:
    """Transpose a block, by swapping the off-diagonal quarters of its squares of side 2, 4 and 8."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        rows = _unpacked(builder, BLOCK, arguments[0], LANES)
        for half in (1, 2, 4):
            upper = [lane + (LANES - half if lane & half else 0) for lane in range(LANES)]
            lower = [lane + half for lane in upper]
            rows = [
                builder.shuffle_vector(rows[k & ~half], rows[k | half], _lanes(lower if k & half else upper))
                for k in range(LANES)
            ]
        return _packed(builder, rows)

    return BLOCK(BLOCK), generate


def _define(operations: list[Any], instruction: str) -> None:
    """Give rows and blocks an operator of Python's."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        result = BLOCK if BLOCK in (left, right) else ROW

        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            sides = (_unpacked(builder, *side, result.count) for side in zip((left, right), arguments, strict=True))
            emit = getattr(builder, instruction)  # `contract` lets a product and a sum be one instruction.
            return _packed(builder, [emit(*pair, flags=["contract"]) for pair in zip(*sides, strict=True)])

        return result(left, right), generate

    def choose(left: Any, right: Any) -> Any:
        if {left, right} <= {ROW, BLOCK, types.float32} and {left, right} != {types.float32}:
            return lambda left, right: apply(left, right)
        return None

    for operation in operations:
        overload(operation, strict=False)(choose)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul], "fmul")


def _addresses(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return a function that gives the address of the element so far down and across from this one."""
    array = context.make_array(kind)(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    first = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
    return lambda down, across: builder.gep(
        first, [builder.add(builder.mul(width, width.type(down)), width.type(across))]
    )


def _unpacked(builder: Any, kind: Any, value: Any, count: int) -> list[Any]:
    """Return so many vectors of a block, or else of a row or a number that is repeated."""
    if kind == types.float32:
        return [_repeated(builder, value)] * count
    return [builder.extract_value(value, index % kind.count) for index in range(count)]


def _packed(builder: Any, vectors: list[Any]) -> Any:
    rows = ir.Constant(ir.ArrayType(_VECTOR, len(vectors)), ir.Undefined)
    for index, vector in enumerate(vectors):
        rows = builder.insert_value(rows, vector, index)
    return rows


def _repeated(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, _lanes([0] * LANES))


def _lanes(indices: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), indices)
