"""The correlators' inner loops, written as vector IR.

The loop vectoriser stops at 256 bits and spills the accumulators. This form keeps them in
registers at the CPU's full width. On x86 the 16-bit products are pmaddwd, which LLVM joins with
their sum where there is VNNI; for any other CPU it lowers the plain form.

Arrays are passed as (array, flat index) and must be contiguous. Slices would count references at
each call, and take seconds to compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic

_FEATURES = (config.CPU_FEATURES or codegen.get_host_cpu_features()).split(",")
LANES = 16 if "+avx512bw" in _FEATURES else 8 if "+avx2" in _FEATURES else 4  # of 32 bits
WORDS = 2 * LANES  # of 16 bits
# The lags in a tile, whose I and Q fit in the registers beside what the loop needs.
WIDE_LAGS, NARROW_LAGS = 7 if LANES == 16 else 4, 4 if LANES == 16 else 3
RUN, MIX = 8 * LANES, 4 * LANES

_PMADDWD = {4: "sse2.pmadd.wd", 8: "avx2.pmadd.wd", 16: "avx512.pmaddw.d.512"}[LANES]
_HAS_PMADDWD = "+sse2" in _FEATURES

_INDEX, _LONG, _SINGLE = ir.IntType(64), ir.IntType(32), ir.FloatType()
_SINGLES, _SUMS = ir.VectorType(_SINGLE, LANES), ir.VectorType(_LONG, LANES)
_WORDS, _PRODUCTS = ir.VectorType(ir.IntType(16), WORDS), ir.VectorType(_LONG, WORDS)
_FUSE = ["contract"]


def _address(builder: Any, kind: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), kind.as_pointer())


def _load(builder: Any, kind: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, kind, data, at), align=2, typ=kind)


def _store(builder: Any, value: Any, data: Any, at: Any) -> None:
    builder.store(value, _address(builder, value.type, data, at), align=2)


def _splat(builder: Any, kind: Any, address: Any) -> Any:
    one = builder.insert_element(kind(None), builder.load(address), _LONG(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LONG, kind.count)(None))


def _scaled(builder: Any, index: Any, stride: int, offset: int = 0) -> Any:
    return builder.add(builder.mul(index, _INDEX(stride)), _INDEX(offset))


def _totals(builder: Any, kind: Any, count: int) -> list[Any]:
    totals = [cgutils.alloca_once(builder, kind) for _ in range(count)]
    for total in totals:
        builder.store(kind(None), total)
    return totals


def _emitter(emit: Callable[..., None]) -> Callable[..., Any]:
    """numba's form of `emit(builder, *arguments)`, which takes pointers and then a count."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(kind: Any, pair: Any) -> Any:
            array, at = cgutils.unpack_tuple(builder, pair)
            data = context.make_array(kind[0])(context, builder, array).data
            return builder.gep(data, [context.cast(builder, at, kind[1], types.int64)])

        emit(builder, *map(pointer, signature.args[:-1], arguments), arguments[-1])
        return context.get_dummy_value()

    return lower


def _products(builder: Any, a: Any, b: Any) -> Any:
    return builder.mul(builder.sext(a, _PRODUCTS), builder.sext(b, _PRODUCTS))


def _summed_pairs(builder: Any, a: Any, b: Any) -> Any:
    """a[2l]·b[2l] + a[2l + 1]·b[2l + 1] in each lane l."""
    if _HAS_PMADDWD:
        kind = ir.FunctionType(_SUMS, [_WORDS, _WORDS])
        name = f"llvm.x86.{_PMADDWD}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b])
    products = _products(builder, a, b)
    halves = (_SUMS(list(range(k, WORDS, 2))) for k in range(2))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


def _emit_wipe(builder: Any, *arguments: Any) -> None:
    *planes, carrier, masks, wiped, count = arguments

    def high_half(a: Any, b: Any) -> Any:
        shifted = builder.ashr(_products(builder, a, b), _PRODUCTS([16] * WORDS))
        return builder.trunc(shifted, _WORDS)

    def factor(index: Any, k: int) -> Any:
        pair = _address(builder, _LONG, carrier, _scaled(builder, index, 8, 2 * k))
        return builder.bitcast(_splat(builder, _SUMS, pair), _WORDS)

    def vector(index: Any, is_last: bool) -> None:
        streams = []
        for k in range(2):
            at = _scaled(builder, index, WORDS)
            i, q = (_load(builder, _WORDS, plane, at) for plane in planes[2 * k : 2 * k + 2])
            cos, sin = factor(index, 2 * k), factor(index, 2 * k + 1)
            # Each product is rounded down by a half on average.
            imaginary = builder.add(high_half(i, sin), high_half(q, cos))
            real = builder.sub(high_half(i, cos), high_half(q, sin))
            parts = [real, builder.add(imaginary, _WORDS([1] * WORDS))]
            if is_last:
                mask = _load(builder, _WORDS, masks, _INDEX(k * WORDS))
                parts = [builder.and_(part, mask) for part in parts]
            streams.append(parts)
        for k, value in enumerate((*streams[0], *streams[1], *map(builder.add, *streams))):
            _store(builder, value, wiped, _scaled(builder, index, 6 * WORDS, k * WORDS))

    last = builder.sub(count, _INDEX(1))
    with cgutils.for_range(builder, last) as loop:
        vector(loop.index, is_last=False)
    vector(last, is_last=True)


def _wipe(
    _: Any, e_i: Any, e_q: Any, o_i: Any, o_q: Any, carrier: Any, masks: Any, wiped: Any, count: Any
) -> Any:
    """`count` vectors of the even and of the odd samples, times `carrier` over 2¹⁶.

    For each vector, `carrier` holds the cosines and then the sines that a pair of even samples
    gets, and the same for the odd ones. `wiped` gets I and Q of the even, the odd and their sum.
    The last vectors keep only what `masks` has set.
    """
    kinds = e_i, e_q, o_i, o_q, carrier, masks, wiped
    return types.void(*kinds, types.int64), _emitter(_emit_wipe)


def _lagged(builder: Any, code: Any, lag: int) -> Any:
    """The vector from `lag` on. With 512 bits each such load would cross a cache line."""
    if LANES < 16 or lag < 2:
        return _load(builder, _WORDS, code, _INDEX(lag))
    low, high = (_load(builder, _SUMS, code, _INDEX(lag % 2 + k * WORDS)) for k in range(2))
    lanes = _SUMS(list(range(lag // 2, lag // 2 + LANES)))
    return builder.bitcast(builder.shuffle_vector(low, high, lanes), _WORDS)


def _emit_tile(n_lags: int, builder: Any, wiped: Any, code: Any, sums: Any, count: Any) -> None:
    totals = _totals(builder, _SUMS, 2 * n_lags)
    with cgutils.for_range(builder, count) as loop:
        at = builder.mul(loop.index, _INDEX(WORDS))
        slots = [_scaled(builder, loop.index, 6 * WORDS, k * WORDS) for k in range(2)]
        parts = [_load(builder, _WORDS, wiped, slot) for slot in slots]
        for lag in range(n_lags):
            chips = _lagged(builder, builder.gep(code, [at]), lag)
            for part, total in zip(parts, totals[2 * lag : 2 * lag + 2], strict=True):
                pair = _summed_pairs(builder, part, chips)
                builder.store(builder.add(builder.load(total), pair), total)
    for k, total in enumerate(totals):
        _store(builder, builder.sitofp(builder.load(total), _SINGLES), sums, _INDEX(k * LANES))


def _tile(n_lags: int) -> Any:
    """tile(wiped, code, sums, count) sums the products over `count` vectors, lane by lane.

    `wiped` points to one of the three streams of `wipe`. `sums` gets a vector of I and one of Q
    for each lag in turn. Lag k reads `code` from k on.
    """

    def typed(_: Any, wiped: Any, code: Any, sums: Any, count: Any) -> Any:
        return types.void(wiped, code, sums, types.int64), _emitter(partial(_emit_tile, n_lags))

    return intrinsic(typed)


def _emit_fold(builder: Any, vectors: Any, turns: Any, sums: Any, count: Any) -> None:
    halves = [_SUMS(list(range(k, 2 * LANES, 2))) for k in range(2)]
    cos, sin = (_load(builder, _SINGLES, turns, _INDEX(k * LANES)) for k in range(2))
    times = partial(builder.fmul, flags=_FUSE)
    with cgutils.for_range(builder, count) as loop:
        level = []
        for pair in range(0, LANES, 2):
            slots = (_scaled(builder, loop.index, LANES**2, (pair + k) * LANES) for k in range(2))
            i, q = (_load(builder, _SINGLES, vectors, slot) for slot in slots)
            level.append(builder.fsub(times(i, cos), times(q, sin), flags=_FUSE))
            level.append(builder.fadd(times(i, sin), times(q, cos), flags=_FUSE))
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=True)
            level = [builder.fadd(*(builder.shuffle_vector(*p, h) for h in halves)) for p in pairs]
        at = _scaled(builder, loop.index, LANES)
        _store(builder, builder.fadd(_load(builder, _SINGLES, sums, at), level[0]), sums, at)


def _fold(_: Any, vectors: Any, turns: Any, sums: Any, count: Any) -> Any:
    """Turn each lane of `count` times LANES vectors, and add vector k's lanes to `sums[k]`.

    `vectors` and `turns` hold a vector of I and a vector of Q in turn.
    """
    return types.void(vectors, turns, sums, types.int64), _emitter(_emit_fold)


def _emit_run(builder: Any, values: Any, offsets: Any, weights: Any, out: Any, n: Any) -> None:
    totals = _totals(builder, _SINGLES, RUN // LANES)
    with cgutils.for_range(builder, n) as loop:
        source = builder.gep(values, [builder.load(builder.gep(offsets, [loop.index]))])
        weight = _splat(builder, _SINGLES, builder.gep(weights, [loop.index]))
        for k, total in enumerate(totals):
            value = _load(builder, _SINGLES, source, _INDEX(k * LANES))
            product = builder.fmul(weight, value, flags=_FUSE)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)
    for k, total in enumerate(totals):
        _store(builder, builder.load(total), out, _INDEX(k * LANES))


def _run(_: Any, values: Any, offsets: Any, weights: Any, out: Any, n: Any) -> Any:
    """out[j] = Σ weights[i]·values[offsets[i] + j] over i < n, for each j < RUN."""
    return types.void(values, offsets, weights, out, types.int64), _emitter(_emit_run)


def _emit_mix(builder: Any, tile: Any, weights: Any, out: Any, n: Any) -> None:
    count = MIX // LANES
    totals = _totals(builder, _SINGLES, 2 * count)  # by the weights' real and imaginary parts
    with cgutils.for_range(builder, n) as loop:
        source, first = (builder.mul(loop.index, _INDEX(size)) for size in (MIX, 2))
        for k, total in enumerate(totals):
            part, vector = divmod(k, count)
            weight = _splat(
                builder, _SINGLES, builder.gep(weights, [builder.add(first, _INDEX(part))])
            )
            value = _load(builder, _SINGLES, tile, builder.add(source, _INDEX(vector * LANES)))
            product = builder.fmul(weight, value, flags=_FUSE)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)
    swap, signs = _SUMS([k ^ 1 for k in range(LANES)]), _SINGLES([-1.0, 1.0] * (LANES // 2))
    for k in range(count):
        plain, turned = builder.load(totals[k]), builder.load(totals[count + k])
        turned = builder.fmul(builder.shuffle_vector(turned, turned, swap), signs)
        _store(builder, builder.fadd(plain, turned), out, _INDEX(k * LANES))


def _mix(_: Any, tile: Any, weights: Any, out: Any, n: Any) -> Any:
    """out = Σ weights[i]·tile[i] over i < n. All are complex, and a row has MIX floats."""
    return types.void(tile, weights, out, types.int64), _emitter(_emit_mix)


mix_rows, add_lanes = intrinsic(_mix), intrinsic(_fold)
wipe, weighted_run = intrinsic(_wipe), intrinsic(_run)
wide_tile, narrow_tile = _tile(WIDE_LAGS), _tile(NARROW_LAGS)
