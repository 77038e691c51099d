"""Two operations on whole lines of a C-ordered table of bytes, LANES wide.

They are the tree's innermost loops. Written as plain loops they take five times as long, so they
are given to LLVM as vector instructions, which it maps onto whatever the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 128
_LINE = ir.VectorType(ir.IntType(8), LANES)
_instruction: Any = intrinsic  # untyped, because numba supplies each one's first argument


def aligned_table(lines: int) -> np.ndarray:
    """A table of zeros whose lines are aligned in memory, so that each loads quickly."""
    memory = np.zeros((lines + 1) * LANES, np.uint8)
    return memory[-memory.ctypes.data % LANES :][: lines * LANES].reshape(lines, LANES)


def _lines(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """Two lines of a table, and the second's address."""
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = builder.bitcast(table.data, _LINE.as_pointer())
    one, other = (builder.gep(first, [index]) for index in arguments[1:])
    return builder.load(one, align=1), builder.load(other, align=1), other


@_instruction
def none_below(_: Any, table: Any, line: Any, least: Any) -> Any:
    """`(table[line] >= table[least]).all()`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, limits, _ = _lines(context, builder, signature, arguments)
        below = builder.bitcast(builder.icmp_unsigned("<", own, limits), ir.IntType(LANES))
        return builder.icmp_unsigned("==", below, below.type(0))

    return types.boolean(table, types.intp, types.intp), generate


@_instruction
def raise_to(_: Any, table: Any, line: Any, highest: Any) -> Any:
    """`table[highest] = np.maximum(table[highest], table[line])`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, so_far, address = _lines(context, builder, signature, arguments)
        larger = builder.select(builder.icmp_unsigned(">", own, so_far), own, so_far)
        builder.store(larger, address, align=1)
        return context.get_dummy_value()

    return types.void(table, types.intp, types.intp), generate
