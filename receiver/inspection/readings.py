"""The ways to read a recording's bytes that are worth a search, likeliest first."""

from collections.abc import Iterator

import numpy as np

from receiver.frozen import frozen, replace
from receiver.sources.guess import INTEGER_CODINGS, likely_formats, misreading
from receiver.sources.layouts import MOST_ODD_BITS, BitOrder, Endian, PairOrder, SampleLayout
from receiver.sources.periodicity import MOST_SAMPLES
from receiver.sources.reader import Decoder
from receiver.sources.screen import LARGEST_VALUE
from receiver.sources.stream import Samples
from receiver.sources.unpacking import Bytes, SampleFormat

_RIVAL_BITS = 0.15
_UNEXPLAINED_BITS = 7.5  # of 8 a byte: any packing may hide in such bytes
_MOST_WORD_RIVALS = 4
_WIDE_WORDS = (16, 32, 64)
_SPECTRUM_POINTS = 64
_SPECTRUM_SAMPLES = 1 << 16
_GAIN_STEP_DB = 0.02  # white noise shows a tenth of this by chance
_PROBES = 4096
_WILD_RATIO = 8.0  # over the median magnitude, which is 5.4 sigma of real noise


@frozen
class Reading:
    """One channel of a layout. There is no `layout` where only the metadata can describe it."""

    format: SampleFormat
    layout: SampleLayout | None = None
    channel: int = 0
    is_stated: bool = False

    @classmethod
    def of(cls, layout: SampleLayout, channel: int = 0) -> "Reading":
        """A reading that nobody stated."""
        return cls(layout.format(channel), layout, channel)

    @property
    def bytes_per_sample(self) -> float:
        """With those of the other channels."""
        return self.format.unit_bytes / self.format.unit_samples


def decoded(raw: Bytes, layout: SampleFormat, most_samples: int = MOST_SAMPLES) -> Samples:
    """The first samples in `raw`, with pulses, wild values and non-numbers set to zero."""
    units = -(-most_samples // layout.unit_samples)
    raw = raw[layout.header_bytes % layout.unit_bytes :]
    samples = Decoder(layout)(raw[: units * layout.unit_bytes])
    if layout.is_float or layout.full_scale:
        with np.errstate(all="ignore"):
            size = np.abs(samples)
            probes = size[:: size.size // _PROBES + 1]
            probes = probes[(probes > 0) & (probes < LARGEST_VALUE)]
            limit = _WILD_RATIO * float(np.median(probes)) if probes.size else np.inf
            samples[~(size < min(limit, LARGEST_VALUE))] = 0
    return samples


def prediction_gain_db(raw: Bytes, reading: Reading) -> float:
    """The arithmetic over the geometric mean of the spectrum.

    Samples that are misordered or miscoded are whiter than the right ones, and so gain less.
    """
    samples = decoded(raw, reading.format, _SPECTRUM_SAMPLES).astype(np.complex128)
    frames = samples[: samples.size - samples.size % _SPECTRUM_POINTS].reshape(-1, _SPECTRUM_POINTS)
    if not frames.size:
        return 0.0
    spectra = np.fft.fft((frames - frames.mean(axis=0)) * np.hanning(_SPECTRUM_POINTS))
    power = np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300
    return float(10 * np.log10(power.mean()) - 10 * np.log10(power).mean())


def likely_readings(raw: Bytes, stated: Reading | None) -> list[Reading]:
    """The stated reading unless the bytes contradict it, then all that their statistics allow."""
    guesses = likely_formats(raw)
    if not guesses:
        return []
    best = guesses[0]
    layouts = [g.layout for g in guesses if g.cost_bits < best.cost_bits + _RIVAL_BITS]
    layouts = [each for each in layouts if not is_packed(each)][:_MOST_WORD_RIVALS]
    packed = [guess.layout for guess in guesses if is_packed(guess.layout)]
    found = [Reading.of(layout) for layout in layouts]
    if is_packed(best.layout) or best.cost_bits > _UNEXPLAINED_BITS:
        depths = dict.fromkeys(layout.bits for layout in packed)
        likeliest = [next(each for each in packed if each.bits == bits) for bits in depths]
        arranged = [each for layout in likeliest for each in _arrangements(raw, layout)]
        found = arranged + found if is_packed(best.layout) else found + arranged
    if stated is None:
        return found
    others = [each for each in found if each.format.name != stated.format.name]
    is_contradicted = len(others) == len(found) and misreading(raw, stated.format.name)
    return others if is_contradicted else [stated, *others]


def is_packed(layout: SampleLayout) -> bool:
    """Whether several values share a byte, so that their order is in question."""
    return layout.bits <= MOST_ODD_BITS


def _arrangements(raw: Bytes, layout: SampleLayout) -> list[Reading]:
    """Real and complex in every order, the most predictable first."""
    kinds = [True, False] if layout.order is PairOrder.IQ else [True]
    readings = [
        Reading.of(each) for kind in kinds for each in orders(replace(layout, is_complex=kind))
    ]
    return sorted(readings, key=lambda r: -round(prediction_gain_db(raw, r) / _GAIN_STEP_DB))


def orders(layout: SampleLayout) -> Iterator[SampleLayout]:
    """The orders in which recorders pack values into words, the simplest first."""
    if layout.slot or layout.channels > 1 or layout.spare:
        yield layout
        return
    bytewise = replace(layout, word=8, endian=Endian.LITTLE)
    yield bytewise
    if not (layout.is_complex and layout.frame_bits == 8):  # there it only swaps I and Q
        yield replace(bytewise, first=next(end for end in BitOrder if end is not layout.first))
    for word in _WIDE_WORDS:  # the other two pairings read the bytes in order, as above
        yield replace(layout, word=word, first=BitOrder.HIGH, endian=Endian.LITTLE)
        yield replace(layout, word=word, first=BitOrder.LOW, endian=Endian.BIG)


def near_variants(layout: SampleLayout) -> Iterator[SampleLayout]:
    """Layouts that show the same satellites a little weaker: other codings, and a slipped start."""
    if is_packed(layout):
        if layout.bits > 1:
            yield from (replace(layout, coding=coding) for coding in INTEGER_CODINGS)
        yield from (replace(layout, header=n) for n in range(1, layout.word // 8))
    elif layout.is_complex and layout.bits % 8 == 0:
        yield replace(layout, header=layout.header + layout.bits // 8)
