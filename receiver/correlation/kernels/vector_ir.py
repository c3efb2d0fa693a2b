"""What it takes to write an inner loop as vector IR.

The loop vectoriser stops at 256 bits and spills the accumulators. This form keeps them in
registers at the CPU's full width.

Arrays are passed as (array, flat index) and must be contiguous. Slices would count references at
each call, and take seconds to compile.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config

FEATURES = (config.CPU_FEATURES or codegen.get_host_cpu_features()).split(",")
LANES = 16 if "+avx512bw" in FEATURES else 8 if "+avx2" in FEATURES else 4  # of 32 bits

INDEX, LONG, SINGLE = ir.IntType(64), ir.IntType(32), ir.FloatType()
SINGLES, LONGS = ir.VectorType(SINGLE, LANES), ir.VectorType(LONG, LANES)
FUSE = ["contract"]


def _address(builder: Any, kind: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())


def load(builder: Any, kind: Any, data: Any, at: Any) -> Any:
    """A vector from element `at` on, wherever that lies."""
    return builder.load(_address(builder, kind, data, at), align=2, typ=kind)


def store(builder: Any, value: Any, data: Any, at: Any) -> None:
    """The reverse of `load`."""
    builder.store(value, _address(builder, value.type, data, at), align=2)


def splat(builder: Any, kind: Any, address: Any) -> Any:
    """One element in every lane."""
    one = builder.insert_element(kind(None), builder.load(address), LONG(0))
    return builder.shuffle_vector(one, one, ir.VectorType(LONG, kind.count)(None))


def scaled(builder: Any, index: Any, stride: int, offset: int = 0) -> Any:
    """index·stride + offset."""
    return builder.add(builder.mul(index, INDEX(stride)), INDEX(offset))


def zeroed(builder: Any, kind: Any, count: int) -> list[Any]:
    """Accumulators."""
    totals = [cgutils.alloca_once(builder, kind) for _ in range(count)]
    for total in totals:
        builder.store(kind(None), total)
    return totals


def emitter(emit: Callable[..., None]) -> Callable[..., Any]:
    """numba's form of `emit(builder, *arguments)`, which takes pointers and then a count."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(kind: Any, pair: Any) -> Any:
            array, at = cgutils.unpack_tuple(builder, pair)
            data = context.make_array(kind[0])(context, builder, array).data
            return builder.gep(data, [context.cast(builder, at, kind[1], types.int64)])

        emit(builder, *map(pointer, signature.args[:-1], arguments), arguments[-1])
        return context.get_dummy_value()

    return lower
