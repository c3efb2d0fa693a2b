"""Weighted sums of runs of floats, as `vector_ir`."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from receiver.correlation.kernels.vector_ir import (
    FUSE,
    INDEX,
    LANES,
    LONGS,
    SINGLES,
    emitter,
    load,
    splat,
    store,
    zeroed,
)

RUN, MIX = 8 * LANES, 4 * LANES


def _emit_run(builder: Any, values: Any, offsets: Any, weights: Any, out: Any, n: Any) -> None:
    totals = zeroed(builder, SINGLES, RUN // LANES)
    with cgutils.for_range(builder, n) as loop:
        source = builder.gep(values, [builder.load(builder.gep(offsets, [loop.index]))])
        weight = splat(builder, SINGLES, builder.gep(weights, [loop.index]))
        for k, total in enumerate(totals):
            value = load(builder, SINGLES, source, INDEX(k * LANES))
            product = builder.fmul(weight, value, flags=FUSE)
            builder.store(builder.fadd(builder.load(total), product, flags=FUSE), total)
    for k, total in enumerate(totals):
        store(builder, builder.load(total), out, INDEX(k * LANES))


def _run(_: Any, values: Any, offsets: Any, weights: Any, out: Any, n: Any) -> Any:
    """out[j] = Σ weights[i]·values[offsets[i] + j] over i < n, for each j < RUN."""
    return types.void(values, offsets, weights, out, types.int64), emitter(_emit_run)


def _emit_mix(builder: Any, tile: Any, weights: Any, out: Any, n: Any) -> None:
    count = MIX // LANES
    totals = zeroed(builder, SINGLES, 2 * count)  # by the weights' real and imaginary parts
    with cgutils.for_range(builder, n) as loop:
        source, first = (builder.mul(loop.index, INDEX(size)) for size in (MIX, 2))
        for k, total in enumerate(totals):
            part, vector = divmod(k, count)
            weight = splat(
                builder, SINGLES, builder.gep(weights, [builder.add(first, INDEX(part))])
            )
            value = load(builder, SINGLES, tile, builder.add(source, INDEX(vector * LANES)))
            product = builder.fmul(weight, value, flags=FUSE)
            builder.store(builder.fadd(builder.load(total), product, flags=FUSE), total)
    swap, signs = LONGS([k ^ 1 for k in range(LANES)]), SINGLES([-1.0, 1.0] * (LANES // 2))
    for k in range(count):
        plain, turned = builder.load(totals[k]), builder.load(totals[count + k])
        turned = builder.fmul(builder.shuffle_vector(turned, turned, swap), signs)
        store(builder, builder.fadd(plain, turned), out, INDEX(k * LANES))


def _mix(_: Any, tile: Any, weights: Any, out: Any, n: Any) -> Any:
    """out = Σ weights[i]·tile[i] over i < n. All are complex, and a row has MIX floats."""
    return types.void(tile, weights, out, types.int64), emitter(_emit_mix)


mix_rows, weighted_run = intrinsic(_mix), intrinsic(_run)
