"""The correlator's inner loop, written as vector IR.

The loop vectoriser stops at 256 bits and spills the accumulators; this form keeps all of them in
registers at the CPU's full width, and LLVM lowers it for any other CPU.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from receiver.baseband.replica import TILE_TAPS


def _lanes() -> int:
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 4
    return 16 if features.get("avx512f") else 8 if features.get("avx") else 4


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = _lanes()
    index, single = ir.IntType(64), ir.FloatType()
    vector = ir.VectorType(single, lanes)
    wiped_i, wiped_q, replica, sums = (
        context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in range(4)
    )

    def load(data: Any, at: Any) -> Any:
        address = builder.bitcast(builder.gep(data, [at]), vector.as_pointer())
        return builder.load(address, align=4, typ=vector)

    totals = [cgutils.alloca_once(builder, vector) for _ in range(2 * TILE_TAPS)]
    for total in totals:
        builder.store(ir.Constant(vector, None), total)
    with cgutils.for_range_slice(builder, index(0), arguments[4], index(lanes)) as (at, _):
        parts = load(wiped_i, at), load(wiped_q, at)
        for tap in range(TILE_TAPS):
            code = load(replica, builder.add(at, index(TILE_TAPS - 1 - tap)))
            for part, total in zip(parts, totals[2 * tap : 2 * tap + 2], strict=True):
                product = builder.fmul(part, code, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    reduce = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(single, [single, vector]),
        f"llvm.vector.reduce.fadd.v{lanes}f32",
    )
    for k, total in enumerate(totals):
        slot = builder.gep(sums, [index(k)])
        value = builder.call(
            reduce, [builder.load(slot), builder.load(total)], fastmath=["reassoc"]
        )
        builder.store(value, slot)
    return context.get_dummy_value()


def _typed(_context: Any, wiped_i: Any, wiped_q: Any, replica: Any, sums: Any, n: Any) -> Any:
    return types.void(wiped_i, wiped_q, replica, sums, types.int64), _emit


# add_tile(wiped_i, wiped_q, replica, sums, n) adds the first n products (a multiple of 16) of
# TILE_TAPS taps to sums, I and Q in turn. Tap k reads the replica from TILE_TAPS - 1 - k on.
add_tile: Any = intrinsic(_typed)
