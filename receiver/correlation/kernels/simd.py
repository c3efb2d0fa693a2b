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
WIDE_TAPS, NARROW_TAPS = 5, 4  # whose I and Q fit in 16 registers, beside what the loop needs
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


def _emit_wipe(builder: Any, x_i: Any, x_q: Any, carrier: Any, wiped: Any, count: Any) -> None:
    def high_half(a: Any, b: Any) -> Any:
        shifted = builder.ashr(_products(builder, a, b), _PRODUCTS([16] * WORDS))
        return builder.trunc(shifted, _WORDS)

    with cgutils.for_range(builder, count) as loop:
        at = builder.mul(loop.index, _INDEX(WORDS))
        first = builder.add(at, at)
        second = builder.add(first, _INDEX(WORDS))
        i, q = (_load(builder, _WORDS, plane, at) for plane in (x_i, x_q))
        cos, sin = (_load(builder, _WORDS, carrier, slot) for slot in (first, second))
        _store(builder, builder.sub(high_half(i, cos), high_half(q, sin)), wiped, first)
        total = builder.add(high_half(i, sin), high_half(q, cos))
        # Each product is rounded down by a half on average.
        _store(builder, builder.add(total, _WORDS([1] * WORDS)), wiped, second)


def _wipe(_: Any, x_i: Any, x_q: Any, carrier: Any, wiped: Any, count: Any) -> Any:
    """wiped = (x_i + j x_q)·carrier / 2¹⁶, over `count` vectors of WORDS samples.

    `carrier` and `wiped` hold a vector of I and a vector of Q in turn.
    """
    return types.void(x_i, x_q, carrier, wiped, types.int64), _emitter(_emit_wipe)


def _emit_carrier(builder: Any, coarse: Any, fine: Any, carrier: Any, count: Any) -> None:
    wide = ir.VectorType(_SINGLE, WORDS)
    f_i, f_q = (_load(builder, wide, fine, _INDEX(k * WORDS)) for k in range(2))
    with cgutils.for_range(builder, count) as loop:
        slots = builder.add(count, loop.index), loop.index
        t_q, t_i = (_splat(builder, wide, builder.gep(coarse, [slot])) for slot in slots)
        real = builder.fsub(builder.fmul(f_i, t_i), builder.fmul(f_q, t_q))
        imaginary = builder.fadd(builder.fmul(f_i, t_q), builder.fmul(f_q, t_i))
        for k, part in enumerate((real, imaginary)):
            at = builder.add(builder.mul(loop.index, _INDEX(2 * WORDS)), _INDEX(k * WORDS))
            _store(builder, builder.trunc(builder.fptosi(part, _PRODUCTS), _WORDS), carrier, at)


def _carrier(_: Any, coarse: Any, fine: Any, carrier: Any, count: Any) -> Any:
    """Vector v of `carrier` = coarse[v]·fine, for v < `count`. Factors hold all I, then all Q."""
    return types.void(coarse, fine, carrier, types.int64), _emitter(_emit_carrier)


def _emit_tile(n_taps: int, builder: Any, wiped: Any, code: Any, sums: Any, count: Any) -> None:
    totals = _totals(builder, _SUMS, 2 * n_taps)
    with cgutils.for_range(builder, count) as loop:
        at = builder.mul(loop.index, _INDEX(WORDS))
        slots = [builder.add(builder.add(at, at), _INDEX(k * WORDS)) for k in range(2)]
        parts = [_load(builder, _WORDS, wiped, slot) for slot in slots]
        for tap in range(n_taps):
            chips = _load(builder, _WORDS, code, builder.add(at, _INDEX(n_taps - 1 - tap)))
            for part, total in zip(parts, totals[2 * tap : 2 * tap + 2], strict=True):
                pair = _summed_pairs(builder, part, chips)
                builder.store(builder.add(builder.load(total), pair), total)
    reduce = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(_SINGLE, [_SINGLE, _SINGLES]),
        f"llvm.vector.reduce.fadd.v{LANES}f32",
    )
    for k, total in enumerate(totals):
        slot, lanes = builder.gep(sums, [_INDEX(k)]), builder.sitofp(builder.load(total), _SINGLES)
        builder.store(builder.call(reduce, [builder.load(slot), lanes], fastmath=["reassoc"]), slot)


def _tile(n_taps: int) -> Any:
    """tile(wiped, code, sums, count) adds the products over `count` vectors to `sums`.

    `sums` holds I and Q of each tap in turn. Tap k reads `code` from `n_taps` - 1 - k on.
    """

    def typed(_: Any, wiped: Any, code: Any, sums: Any, count: Any) -> Any:
        return types.void(wiped, code, sums, types.int64), _emitter(partial(_emit_tile, n_taps))

    return intrinsic(typed)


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


mix_rows = intrinsic(_mix)
make_carrier, wipe, weighted_run = intrinsic(_carrier), intrinsic(_wipe), intrinsic(_run)
add_wide_tile, add_narrow_tile = _tile(WIDE_TAPS), _tile(NARROW_TAPS)
