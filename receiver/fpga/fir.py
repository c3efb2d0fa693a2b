"""The systolic FIR that both the interpolator and the convolution are made of.

Each lane holds one sample of the frame while the taps and the partial sums move past it, so a
block of samples adds its share to all N outputs in N steps. A tap takes two steps a lane and a sum
one, which lines them up. The tap that a lane needs first has passed no other lane: it is taken
from a bus together with the sample, and so no step is lost between blocks or frames.
"""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Elaboratable, EnableInserter, Module, Mux, Signal, Value, signed
from amaranth.lib import memory, stream
from amaranth.utils import ceil_log2

from receiver.dsp.fixed_point import Arithmetic
from receiver.fpga.arithmetic import (
    coefficient_factors,
    combine,
    complex_word,
    data_factors,
    narrow,
    register,
)


class Fir(Elaboratable):  # type: ignore[misc]
    """out[k] = Σ over phases and m of in[phase, m]·table[2N·phase + k - m + N - 1].

    Complex taps come with two phases of N samples, and real taps with one. Every tap has
    abs(re) + abs(im) < 2^tap_bits. `bias` is added to the exact sum of each output as it leaves.
    """

    def __init__(
        self,
        table: memory.Memory,
        *,
        complex_taps: bool,
        points: int,
        lanes: int,
        tap_bits: int,
        shift: int,
        arithmetic: Arithmetic,
    ) -> None:
        self._complex, self._points, self._lanes = complex_taps, points, lanes
        self._shift, self._arithmetic = shift, arithmetic
        self._phases = 2 if complex_taps else 1
        self._blocks = self._phases * -(-points // lanes)
        self._chain = signed(arithmetic.data_bits + tap_bits + ceil_log2(lanes))
        self._total = signed(self._chain.width + ceil_log2(self._blocks))
        self._column, self._row = table.read_port(), table.read_port()

        word = complex_word(arithmetic.data_bits)
        self.source = stream.Signature(word).create(path=("source",))
        self.result = stream.Signature(word).create(path=("result",))
        self.may_start = Signal(init=1)
        self.bias = Signal(complex_word(self._total.width))
        self.leaving = Signal()
        self.overflows = Signal(2)

    def elaborate(self, platform: Any) -> Module:
        top, m = Module(), Module()
        step = Signal()
        top.submodules.stepped = EnableInserter(step)(m)

        active, wants, token, sample = self._feed(m)
        room = ~self.result.valid | self.result.ready
        top.d.comb += [
            step.eq(room & (~(active & wants) | self.source.valid)),
            self.source.ready.eq(room & active & wants),
            self._column.en.eq(step),
            self._row.en.eq(step),
        ]
        token, sums = self._multiply(m, token, sample)
        done, total = self._accumulate(m, token, sums)
        biased = [total.re + self.bias.re, total.im + self.bias.im]
        word, overflows = narrow(biased, self._shift, self._arithmetic)
        top.d.comb += self.leaving.eq(step & done)
        top.d.sync += self.overflows.eq(Mux(self.leaving, overflows, 0))
        with top.If(self.leaving):
            top.d.sync += [self.result.valid.eq(1), self.result.payload.eq(word)]
        with top.Elif(self.result.ready):
            top.d.sync += self.result.valid.eq(0)
        return top

    def _feed(self, m: Module) -> tuple[Value, Value, Value, Any]:
        """Walk through the blocks of a frame. Between frames the chain runs on, and drains."""
        points, lanes = self._points, self._lanes
        running, phase = Signal(), Signal()
        k, first = Signal(range(points)), Signal(range(points))
        active = running | (self.source.valid & self.may_start)
        wants = (k < lanes) & (first + k < points)
        with m.If(active):
            m.d.sync += [running.eq(1), k.eq(k + 1)]
            with m.If(k == points - 1):
                m.d.sync += [k.eq(0), first.eq(first + lanes)]
                with m.If(first >= points - lanes):
                    m.d.sync += [first.eq(0), phase.eq(1)]
                    with m.If(phase == self._phases - 1):
                        m.d.sync += [running.eq(0), phase.eq(0)]
        lag_zero = Mux(phase, 3 * points - 1, points - 1) - first
        m.d.comb += [
            self._column.addr.eq(lag_zero + k),
            self._row.addr.eq(Mux(wants, lag_zero - k, 0)),
        ]
        token = Signal()
        m.d.sync += token.eq(active & (k == 0))
        # The spare lanes of a short last block hold zero.
        padded = Mux(active & wants, self.source.payload, 0)
        return active, wants, token, self.source.payload.shape()(register(m, padded, "sample"))

    def _multiply(self, m: Module, token: Value, sample: Any) -> tuple[Value, list[Value]]:
        """The lanes. The token that is returned comes one step before a block's first sums."""
        layout = complex_word(self._arithmetic.coefficient_bits)
        column, row = layout(self._column.data), layout(self._row.data)
        if self._complex:
            buses = data_factors(sample), coefficient_factors(row), coefficient_factors(column)
        else:
            buses = [sample.re, sample.im], [row.re], [column.re]
        samples, first_taps, taps = (
            [register(m, value, f"{name}_{i}") for i, value in enumerate(bus)]
            for name, bus in zip(("samples", "first_taps", "taps"), buses, strict=True)
        )
        tokens = Signal(self._lanes + 2)
        m.d.sync += tokens.eq(Cat(token, tokens))
        sums: list[Value] = []
        for j in range(self._lanes):
            m.submodules[f"lane_{j}"] = lane = Module()
            taps, sums = self._lane(lane, tokens[j], samples, first_taps, taps, sums)
        return tokens[-1], sums

    def _lane(
        self,
        m: Module,
        load: Value,
        samples: Sequence[Value],
        first_taps: Sequence[Value],
        passing_taps: Sequence[Value],
        sums: Sequence[Value],
    ) -> tuple[list[Value], list[Value]]:
        """One DSP slice for each word of the sample."""
        taps = [
            register(m, Mux(load, first, passing), f"tap_{i}")
            for i, (first, passing) in enumerate(zip(first_taps, passing_taps, strict=True))
        ]
        out = []
        for i, sample in enumerate(samples):
            held = Signal(sample.shape(), name=f"held_{i}", reset_less=True)
            m.d.sync += held.eq(Mux(load, sample, held))
            product = register(m, held * taps[i % len(taps)], f"product_{i}")
            out.append(register(m, sums[i] + product if sums else product, f"sum_{i}", self._chain))
        return [register(m, tap, f"passed_{i}") for i, tap in enumerate(taps)], out

    def _accumulate(self, m: Module, token: Value, sums: Sequence[Value]) -> tuple[Value, Any]:
        """Add up the blocks of a frame. Returns whether the total is an output, and the total."""
        layout = complex_word(self._total.width)
        m.submodules.totals = totals = memory.Memory(shape=layout, depth=self._points, init=[])
        read, write = totals.read_port(), totals.write_port()
        k, block = Signal(range(self._points)), Signal(range(self._blocks))
        active = token | (k != 0)
        with m.If(active):
            m.d.sync += k.eq(k + 1)
            with m.If(k == self._points - 1):
                m.d.sync += [k.eq(0), block.eq(Mux(block == self._blocks - 1, 0, block + 1))]
        m.d.comb += read.addr.eq(k)

        valid, is_first, is_last, done = Signal(), Signal(), Signal(), Signal()
        total = Signal(layout, reset_less=True)
        parts = combine(sums) if self._complex else sums
        # The three sums may wrap, but what they combine to always fits the chain.
        re, im = (part[: self._chain.width].as_signed() for part in parts)
        m.d.sync += [
            valid.eq(active),
            is_first.eq(block == 0),
            is_last.eq(block == self._blocks - 1),
            total.re.eq(re + Mux(is_first, 0, read.data.re)),
            total.im.eq(im + Mux(is_first, 0, read.data.im)),
            done.eq(valid & is_last),
        ]
        stored = Signal()
        m.d.sync += stored.eq(valid)
        address = register(m, register(m, k, "k_of_sums"), "k_of_total")
        m.d.comb += [write.addr.eq(address), write.data.eq(total), write.en.eq(stored)]
        return done, total
