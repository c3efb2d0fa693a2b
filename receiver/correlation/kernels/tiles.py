"""The narrow-band correlator's inner loops, as `vector_ir`, each for words and for bytes.

One instruction multiplies a pair of wiped samples by a pair of the code, and adds the two. A pair
of words is two neighbours of one parity. A pair of bytes fills a word, and has a sample from each
half of the row. So in both, the code's next lag lies one word on.

The products name their x86 instructions, which LLVM does not always find. Any other CPU gets the
plain form.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from receiver.correlation.code_factors import BYTE_OFFSET
from receiver.correlation.kernels.vector_ir import (
    FEATURES,
    FUSE,
    INDEX,
    LANES,
    LONG,
    LONGS,
    SINGLE,
    SINGLES,
    emitter,
    load,
    scaled,
    splat,
    store,
    zeroed,
)

WORDS = 2 * LANES  # of 16 bits
# The lags in a tile, whose I and Q fit in the registers beside what the loop needs.
WIDE_LAGS, NARROW_LAGS = 7 if LANES == 16 else 4, 4 if LANES == 16 else 3

_IS_X86 = "+ssse3" in FEATURES
_PMADDWD, _PMADDUBSW, _PMULHRSW = {
    4: ("sse2.pmadd.wd", "ssse3.pmadd.ub.sw.128", "ssse3.pmul.hr.sw.128"),
    8: ("avx2.pmadd.wd", "avx2.pmadd.ub.sw", "avx2.pmul.hr.sw"),
    16: ("avx512.pmaddw.d.512", "avx512.pmaddubs.w.512", "avx512.pmul.hr.sw.512"),
}[LANES]

_WORD = ir.IntType(16)
_BYTES, _WORDS = ir.VectorType(ir.IntType(8), 2 * WORDS), ir.VectorType(_WORD, WORDS)
_PRODUCTS, _TURNS = ir.VectorType(LONG, WORDS), ir.VectorType(SINGLE, WORDS)
_TURN_GAIN = 2000  # as words; all lanes then add up within 32 bits


def _x86(builder: Any, name: str, kind: Any, a: Any, b: Any) -> Any:
    signature = ir.FunctionType(kind, [a.type, b.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}")
    return builder.call(function, [a, b])


def _add_neighbours(builder: Any, products: Any) -> Any:
    count = products.type.count
    halves = (ir.VectorType(LONG, count // 2)(list(range(k, count, 2))) for k in range(2))
    return builder.add(*(builder.shuffle_vector(products, products, half) for half in halves))


def _word_pairs(builder: Any, a: Any, b: Any) -> Any:
    """a[2l]·b[2l] + a[2l + 1]·b[2l + 1] in each lane l."""
    if _IS_X86:
        return _x86(builder, _PMADDWD, LONGS, a, b)
    return _add_neighbours(builder, builder.mul(*(builder.sext(x, _PRODUCTS) for x in (a, b))))


def _byte_pairs(builder: Any, unsigned: Any, signed: Any) -> Any:
    """The same for the two bytes of each word."""
    a, b = builder.bitcast(unsigned, _BYTES), builder.bitcast(signed, _BYTES)
    if _IS_X86:
        return _x86(builder, _PMADDUBSW, _WORDS, a, b)
    wide = ir.VectorType(_WORD, _BYTES.count)
    return _add_neighbours(builder, builder.mul(builder.zext(a, wide), builder.sext(b, wide)))


def _rounded_product(builder: Any, a: Any, b: Any) -> Any:
    """a·b over 2¹⁵."""
    if _IS_X86:
        return _x86(builder, _PMULHRSW, _WORDS, a, b)
    products = builder.mul(*(builder.sext(x, _PRODUCTS) for x in (a, b)))
    raised = builder.add(products, _PRODUCTS([1 << 14] * WORDS))
    return builder.trunc(builder.ashr(raised, _PRODUCTS([15] * WORDS)), _WORDS)


def _either(emit: Callable[..., None]) -> Callable[..., Any]:
    """`emitter` of `emit(in_bytes, builder, ...)`, for a call that has `in_bytes` first."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest = types.void(*signature.args[1:])
        with builder.if_else(arguments[0]) as branches:
            for in_bytes, branch in zip((True, False), branches, strict=True):
                with branch:
                    emitter(partial(emit, in_bytes))(context, builder, rest, arguments[1:])
        return context.get_dummy_value()

    return lower


def _emit_wipe(in_bytes: bool, builder: Any, *arguments: Any) -> None:
    samples, places, carrier, masks, wiped, offsets, count = arguments
    planes = [builder.gep(samples, [load(builder, INDEX, places, INDEX(k))]) for k in range(8)]
    totals, times = zeroed(builder, _WORDS, 4), partial(_rounded_product, builder)

    def turned(index: Any, k: int, is_last: bool) -> list[Any]:
        at = scaled(builder, index, WORDS)
        i, q = (load(builder, _WORDS, plane, at) for plane in planes[2 * k : 2 * k + 2])
        slots = (builder.gep(carrier, [scaled(builder, index, 8, 2 * k + j)]) for j in range(2))
        cos, sin = (builder.bitcast(splat(builder, LONGS, slot), _WORDS) for slot in slots)
        parts = [
            builder.sub(times(i, cos), times(q, sin)),
            builder.add(times(i, sin), times(q, cos)),
        ]
        if is_last:
            return [builder.and_(x, load(builder, _WORDS, masks, INDEX(k * WORDS))) for x in parts]
        return parts

    def paired(total: Any, low: Any, high: Any) -> Any:
        builder.store(builder.add(builder.load(total), builder.add(low, high)), total)
        low, high = builder.and_(low, _WORDS([255] * WORDS)), builder.shl(high, _WORDS([8] * WORDS))
        return builder.bitcast(builder.or_(low, high), _BYTES)

    def vector(index: Any, is_last: bool) -> None:
        streams: list[Any] = []
        for k in range(2):
            parts = turned(index, k, is_last)
            if in_bytes:
                parts = [*map(paired, totals[2 * k :], parts, turned(index, k + 2, is_last))]
            streams += parts
        for k, value in enumerate([*streams, *map(builder.add, streams[:2], streams[2:])]):
            store(builder, value, wiped, scaled(builder, index, 6 * WORDS, k * WORDS))

    last = builder.sub(count, INDEX(1))
    with cgutils.for_range(builder, last) as loop:
        vector(loop.index, is_last=False)
    vector(last, is_last=True)
    sums = [builder.load(total) for total in totals]
    for k, own in enumerate(sums if in_bytes else []):
        added = builder.add(own, builder.add(sums[k % 2], sums[2 + k % 2]))
        store(builder, builder.mul(added, _WORDS([BYTE_OFFSET] * WORDS)), offsets, INDEX(k * WORDS))


def _wipe(
    _: Any,
    in_bytes: Any,
    samples: Any,
    places: Any,
    carrier: Any,
    masks: Any,
    wiped: Any,
    offsets: Any,
    count: Any,
) -> Any:
    """`count` vectors of samples times `carrier` over 2¹⁵.

    `places` says where I and Q begin in `samples`: of the even samples and of the odd ones, and
    for bytes the same again in the row's second half. For each vector, `carrier` holds a pair of
    cosines and a pair of sines for each of those four. The last vectors keep only what `masks` has
    set. `wiped` gets I and Q of the even, the odd and their sum. `offsets` gets what `BYTE_OFFSET`
    adds to I and Q of an even tap and of an odd one.
    """
    arrays = samples, places, carrier, masks, wiped, offsets
    return types.void(types.boolean, *arrays, types.int64), _either(_emit_wipe)


def _lagged(builder: Any, code: Any, lag: int) -> Any:
    """The vector from `lag` on. With 512 bits each such load would cross a cache line."""
    if LANES < 16 or lag < 2:
        return load(builder, _WORDS, code, INDEX(lag))
    low, high = (load(builder, LONGS, code, INDEX(lag % 2 + k * WORDS)) for k in range(2))
    lanes = LONGS(list(range(lag // 2, lag // 2 + LANES)))
    return builder.bitcast(builder.shuffle_vector(low, high, lanes), _WORDS)


def _emit_tile(n_lags: int, in_bytes: bool, builder: Any, *arguments: Any) -> None:
    wiped, code, sums, count = arguments
    kind, pairs = (_WORDS, _byte_pairs) if in_bytes else (LONGS, _word_pairs)
    totals = zeroed(builder, kind, 2 * n_lags)
    with cgutils.for_range(builder, count) as loop:
        at = builder.mul(loop.index, INDEX(WORDS))
        slots = [scaled(builder, loop.index, 6 * WORDS, k * WORDS) for k in range(2)]
        parts = [load(builder, _WORDS, wiped, slot) for slot in slots]
        for lag in range(n_lags):
            chips = _lagged(builder, builder.gep(code, [at]), lag)
            for part, total in zip(parts, totals[2 * lag : 2 * lag + 2], strict=True):
                builder.store(builder.add(builder.load(total), pairs(builder, chips, part)), total)
    for k, total in enumerate(totals):
        store(builder, builder.load(total), sums, INDEX(k * WORDS))


def _tile(n_lags: int) -> Any:
    """tile(in_bytes, wiped, code, sums, count) sums the products over `count` vectors, by lane.

    `wiped` points to one of the three streams of `wipe`. `sums` gets a vector of I and one of Q
    for each lag in turn, which may have wrapped round. Lag k reads `code` from k on.
    """

    def typed(_: Any, in_bytes: Any, wiped: Any, code: Any, sums: Any, count: Any) -> Any:
        signature = types.void(types.boolean, wiped, code, sums, types.int64)
        return signature, _either(partial(_emit_tile, n_lags))

    return intrinsic(typed)


def _across(builder: Any, add: Callable[..., Any], vectors: list[Any]) -> Any:
    """Lane k is the sum of vector k's lanes. Shuffles are quickest within four lanes."""
    within = [k // 4 * 4 + k % 2 * 2 + k % 4 // 2 * LANES for k in range(LANES)]
    between = [k // 4 * 8 + k % 4 for k in range(LANES)]
    while len(vectors) > 1:
        order, apart = (within, 1) if len(vectors) > LANES // 4 else (between, 4)
        halves = LONGS(order), LONGS([k + apart for k in order])
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [add(*(builder.shuffle_vector(*pair, h) for h in halves)) for pair in pairs]
    return vectors[0]


def _emit_fold(in_bytes: bool, builder: Any, *arguments: Any) -> None:
    even, odd, both, offsets, turns, sums, count = arguments
    cos, sin = (
        load(builder, _TURNS if in_bytes else SINGLES, turns, INDEX(k * WORDS)) for k in range(2)
    )
    times, add, subtract = (
        partial(f, flags=FUSE) for f in (builder.fmul, builder.fadd, builder.fsub)
    )
    if in_bytes:
        gain = _TURNS([_TURN_GAIN] * WORDS)
        cos, sin = (
            builder.trunc(builder.fptosi(times(x, gain), _PRODUCTS), _WORDS) for x in (cos, sin)
        )
        times, add, subtract = partial(_word_pairs, builder), builder.add, builder.sub

    def part(index: Any, lag: int, parity: int, k: int) -> Any:
        at = scaled(builder, index, LANES // 2 * WORDS, (2 * lag + k) * WORDS)
        streams, kind = ((even, odd)[parity], both), _WORDS if in_bytes else LONGS
        total = builder.add(*(load(builder, kind, stream, at) for stream in streams))
        if in_bytes:
            return builder.sub(total, load(builder, kind, offsets, INDEX((2 * parity + k) * WORDS)))
        return builder.sitofp(total, SINGLES)

    with cgutils.for_range(builder, count) as loop:
        vectors = []
        for tap in range(LANES // 2):
            i, q = (part(loop.index, *divmod(tap, 2), k) for k in range(2))
            vectors += [subtract(times(i, cos), times(q, sin)), add(times(i, sin), times(q, cos))]
        at, new = scaled(builder, loop.index, LANES), _across(builder, add, vectors)
        if in_bytes:
            new = builder.fmul(builder.sitofp(new, SINGLES), SINGLES([1 / _TURN_GAIN] * LANES))
        store(builder, builder.fadd(load(builder, SINGLES, sums, at), new), sums, at)


def _fold(
    _: Any,
    in_bytes: Any,
    even: Any,
    odd: Any,
    both: Any,
    offsets: Any,
    turns: Any,
    sums: Any,
    count: Any,
) -> Any:
    """Join the tiles' three streams into taps, turn each lane, and add the lanes to `sums`.

    `sums` has `count` vectors, of each tap's I and Q in turn. `offsets` is from `wipe`. `turns` has
    a cosine for each of `WORDS` lanes, and then a sine.
    """
    arrays = even, odd, both, offsets, turns, sums
    return types.void(types.boolean, *arrays, types.int64), _either(_emit_fold)


wipe, add_lanes = intrinsic(_wipe), intrinsic(_fold)
wide_tile, narrow_tile = _tile(WIDE_LAGS), _tile(NARROW_LAGS)
