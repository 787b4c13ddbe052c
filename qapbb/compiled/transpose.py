"""matrix += matrix', in tiles held in vector registers. LLVM does not find this by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qapbb.arrays import Matrix
from qapbb.compiled.jit import kernel

TILE = 8


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Interleaving the two halves of a tile log2(TILE) times transposes it."""
    half, lanes = TILE // 2, ir.VectorType(ir.IntType(32), TILE)
    patterns = [
        ir.Constant(lanes, [start + k // 2 + k % 2 * TILE for k in range(TILE)])
        for start in (0, half)
    ]
    for _ in range(TILE.bit_length() - 1):
        rows = [
            builder.shuffle_vector(rows[k], rows[k + half], pattern)
            for k in range(half)
            for pattern in patterns
        ]
    return rows


@intrinsic
def _add_mirror_tiles(_typing_context: Any, matrix: Any, _top: Any, _left: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        vector = ir.VectorType(context.get_data_type(matrix.dtype), TILE)
        alignment = matrix.dtype.bitwidth // 8

        def row_pointers(top: Any, left: Any) -> list[Any]:
            corners = ([builder.add(top, top.type(k)), left] for k in range(TILE))
            items = (cgutils.get_item_pointer(context, builder, matrix, array, c) for c in corners)
            return [builder.bitcast(item, vector.as_pointer()) for item in items]

        here, mirror = row_pointers(values[1], values[2]), row_pointers(values[2], values[1])
        own = [builder.load(pointer, align=alignment) for pointer in here]
        other = _transposed(builder, [builder.load(p, align=alignment) for p in mirror])
        add = builder.add if isinstance(matrix.dtype, types.Integer) else builder.fadd
        sums = [add(x, y) for x, y in zip(own, other)]
        for pointer, row in zip(here + mirror, sums + _transposed(builder, sums)):
            builder.store(row, pointer, align=alignment)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp), generate


@kernel
def add_transpose(matrix: Matrix) -> None:
    """For a square matrix whose order is a multiple of 2 TILE."""
    for top in range(0, len(matrix), 2 * TILE):
        # Two rows of tiles at a time use whole cache lines of the mirrored side.
        for left in range(0, top + 1, TILE):
            _add_mirror_tiles(matrix, top, left)
            _add_mirror_tiles(matrix, top + TILE, left)
        _add_mirror_tiles(matrix, top + TILE, top + TILE)
