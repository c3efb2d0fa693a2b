"""Reads the pieces of a recording as sample blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import frozen
from receiver.sources.pieces import Frame, Payload, Piece, reading
from receiver.sources.pipe import Pipe
from receiver.sources.screen import Screen
from receiver.sources.stream import (
    LARGEST_BLOCK_SAMPLES,
    Gap,
    GapKind,
    SampleBlock,
    Samples,
    StreamInfo,
)
from receiver.sources.unpacking import Bytes, SampleFormat

_BLOCK_S = 0.064  # the pipeline's own chunk, so that it need not copy
_LIVE_BLOCK_S = 0.025
_LARGEST_READ_BYTES = 1 << 23
_SCALED_BY_VALUES = 1 << 13  # enough to outvote a header
_UNSCALED_EXPONENTS = range(-26, 27)


def count_samples(n_bytes: int, layout: SampleFormat, frame: Frame | None) -> int:
    """The whole samples in a piece of `n_bytes` bytes."""
    payload_bytes = frame.payload_in(n_bytes) if frame else n_bytes
    return payload_bytes // layout.unit_bytes * layout.unit_samples


class Decoder:
    """Bytes to samples. Floats of extreme size are scaled by one power of two throughout."""

    def __init__(
        self, layout: SampleFormat, negate_q: bool = False, as_words: bool = False
    ) -> None:
        """With `as_words`, samples come as `words` where the layout allows it."""
        self._layout = layout
        self._negate_q = negate_q and layout.is_complex
        self._to_words = layout.to_words if as_words and not negate_q else None
        self._exponent: int | None = None

    def __call__(self, raw: Bytes) -> Samples:
        """The samples in the whole units of `raw`."""
        raw = raw[: raw.size - raw.size % self._layout.unit_bytes]
        if self._to_words:
            return self._to_words(raw)
        values = self._layout.unpack(raw)
        with np.errstate(all="ignore"):
            if self._layout.is_float:
                values = self._representable(values)
            samples: Samples = values.view(np.complex64) if self._layout.is_complex else values
            return np.conjugate(samples, out=samples) if self._negate_q else samples

    def _representable(self, values: NDArray[Any]) -> NDArray[np.float32]:
        if self._exponent is None:
            usable = values[np.isfinite(values) & (values != 0)][:_SCALED_BY_VALUES]
            if usable.size:
                exponent = int(np.median(np.frexp(usable)[1]))
                self._exponent = 0 if exponent in _UNSCALED_EXPONENTS else exponent
        if self._exponent:
            values = np.ldexp(values, -self._exponent)
        return values.astype(np.float32, copy=False)


@frozen
class Reader:
    """A Source that reads files or a pipe. `end_sample` is where delivery stops at the latest.

    The samples numbered `wild_samples`, all near the start, are set to zero.
    """

    info: StreamInfo
    pieces: tuple[Piece, ...]
    layout: SampleFormat
    frame: Frame | None
    negate_q: bool
    end_sample: int | None
    block_samples: int | None = None
    wild_samples: tuple[int, ...] = ()

    @property
    def stalled_s(self) -> float:
        """How long the reading has been waiting for a pipe. Any thread may ask."""
        pipe = self.pieces[0].open() if self.info.is_live else None
        return pipe.stalled_s if isinstance(pipe, Pipe) else 0.0

    def blocks(self) -> Iterator[SampleBlock]:
        """The screened samples in order."""
        with reading(self.info.name):
            yield from self._blocks()

    def _blocks(self) -> Iterator[SampleBlock]:
        rate_hz, first = self.info.sample_rate_hz, self.info.first_sample
        screen = Screen(rate_hz, self.layout.is_float, self.info.is_live)
        decode = Decoder(self.layout, self.negate_q, as_words=not self.wild_samples)
        position = n_read = 0

        def counted(arrays: Iterator[Samples], start: int) -> Iterator[Samples]:
            nonlocal n_read
            for array in arrays:
                if self.wild_samples and start <= self.wild_samples[-1]:
                    wild = np.array(self.wild_samples) - start
                    array[wild[(wild >= 0) & (wild < array.size)]] = 0
                n_read, start = n_read + array.size, start + array.size
                yield array

        for piece in self.pieces:
            lost = piece.lost_before
            if self.end_sample is not None and position >= self.end_sample:
                break
            if lost != 0 and position + (lost or 0) > first:
                duration_s = None if lost is None else lost / rate_hz
                screen.declare(Gap(position / rate_hz, GapKind.DECLARED, duration_s))
            position += lost or 0
            size = None
            if piece.n_bytes is not None:
                size = count_samples(piece.n_bytes, self.layout, self.frame)
            ends = [size, None if self.end_sample is None else self.end_sample - position]
            skip = max(first - position, 0)
            end = min((end for end in ends if end is not None), default=None)
            if end is None or end > skip:
                with piece.open() as file:
                    payload = Payload(file, piece.offset_bytes, self.frame)
                    arrays = self._arrays(payload, decode, skip, end)
                    yield from screen.blocks(position + skip, counted(arrays, position + skip))
                if isinstance(file, Pipe) and file.is_cut_short:
                    screen.declare(Gap((position + skip + n_read) / rate_hz, GapKind.CUT_SHORT))
            position += skip + n_read if size is None else size
        if not n_read and self.info.n_samples is None:
            where = f"before --start {first / rate_hz:g} s" if first else "before one whole sample"
            raise InputError(f"{self.info.name} ended {where}")
        last = position if self.end_sample is None else min(position, self.end_sample)
        yield from screen.remainder(last, decode(np.empty(0, np.uint8)))

    def _arrays(
        self, payload: Payload, decode: Decoder, position: int, end: int | None
    ) -> Iterator[Samples]:
        """Samples `position` to `end` of one piece."""
        unit_bytes, unit_samples = self.layout.unit_bytes, self.layout.unit_samples
        block_s = _LIVE_BLOCK_S if self.info.is_live else _BLOCK_S
        block = self.block_samples or min(
            round(self.info.sample_rate_hz * block_s), LARGEST_BLOCK_SAMPLES
        )
        unit, surplus = divmod(position, unit_samples)
        while end is None or position < end:
            wanted = block if end is None else min(block, end - position)
            units = min(-(-(wanted + surplus) // unit_samples), _LARGEST_READ_BYTES // unit_bytes)
            raw = payload.read(unit * unit_bytes, units * unit_bytes)
            samples = decode(raw)[surplus:][: None if end is None else end - position]
            yield samples
            if raw.size < units * unit_bytes:
                return
            unit, surplus, position = unit + units, 0, position + samples.size
