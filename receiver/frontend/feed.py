"""A sliding window of conditioned samples, filled on demand."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from receiver.frontend.band import choose_band
from receiver.frontend.chunks import Chunk, chunk_samples
from receiver.frontend.cleaning import Finding
from receiver.frontend.conditioning import OVERREAD_SAMPLES, Conditioner
from receiver.frontend.envelope import Envelopes
from receiver.frontend.planes import SIGN, Planes, unpacked
from receiver.sources.stream import Gap, Samples, StreamInfo
from receiver.sources.words import decoded

_FILTER_S = 1e-3  # outlasts the decimator's filter


class Feed:
    """Holds samples `first` to `end` of one unbroken run, whose sample 0 is at `origin_s`."""

    def __init__(self, info: StreamInfo, chunks: Iterator[Chunk], conjugate: bool) -> None:
        self.band = choose_band(info)
        self.may_stall = info.n_samples is None  # so only a thread that Ctrl-C reaches may read
        self.events: list[Gap | Finding] = []
        self.envelopes = Envelopes()
        self.origin_s = 0.0
        self.first = self.end = self._released = 0
        self.planes: Planes = np.zeros((2, 0), np.uint16)
        self._info, self._chunks = info, chunks
        self.conjugate, self._mirrored = conjugate, False
        self._conditioner = Conditioner(info, self.band)
        self._chunk_samples = chunk_samples(info.sample_rate_hz) + 1  # `swap` may add one
        self._waiting: Chunk | None = None
        self._open = False
        self._newest: Samples = np.zeros(0, np.complex64)
        self._values_to_drop = 0
        self._odd_value = np.zeros(0, np.float32)

    def next_run(self) -> bool:
        """Pass to the samples after the next break; False at the end of the source."""
        while self._open:
            self._released = self.end
            self.fill(self.end + 1)
        chunk = self._waiting or next(self._chunks, None)
        if chunk is None:
            return False
        self._conditioner = Conditioner(self._info, self.band)
        self.origin_s = chunk.start_sample / self._info.sample_rate_hz
        self.first = self.end = self._released = 0
        self._waiting, self._open = None, True
        self._take(chunk, 0)
        return True

    def sample_at(self, time_s: float) -> int:
        """The sample nearest an instant."""
        return round((time_s - self.origin_s) * self.band.rate_hz)

    def fill(self, end: int) -> bool:
        """Read up to sample `end`; False if the run stops sooner."""
        while self._open and self.end < end:
            chunk = next(self._chunks, None)
            if chunk is None or chunk.follows_break:
                self._waiting, self._open = chunk, False
            else:
                self._take(chunk, end)
        return self.end >= end

    def reserve(self, end: int) -> None:
        """Move `planes` now if need be, so that it can be read while `fill(end)` runs."""
        self._make_room(end, spare=end - self.end)

    def release(self, time_s: float) -> None:
        """Samples before this instant will not be asked for again."""
        self._released = max(self._released, self.sample_at(time_s) - 8)

    def skip_to(self, time_s: float) -> bool:
        """Read on to an instant, keeping nothing before it; False if the run stops sooner."""
        self.release(time_s)
        return self.fill(self.sample_at(time_s))

    def view(self, time_s: float, duration_s: float) -> Planes:
        """Up to `duration_s` of samples from an instant on."""
        start = self.sample_at(time_s)
        end = start + int(np.ceil(duration_s * self.band.rate_hz))
        self.fill(end)
        return self.planes[:, start - self.first : max(min(end, self.end), start) - self.first]

    def samples(self, time_s: float, duration_s: float) -> NDArray[np.complex64]:
        """The same as `view`, as complex numbers."""
        return _as_complex(self.view(time_s, duration_s))

    def mirror(self) -> None:
        """Mirror the spectrum about the carrier, of the samples held and of all to come."""
        self._mirrored = not self._mirrored
        self.planes[1, : self.end - self.first] ^= SIGN

    def swapped_samples(self, time_s: float, duration_s: float) -> NDArray[np.complex64]:
        """Samples as `swap` would leave them, from `time_s` or else the newest. Empty if real."""
        if self.can_swap_held:
            return _swapped(self.samples(time_s, duration_s))
        raw = decoded(self._newest[-round(duration_s * self._info.sample_rate_hz) :])
        if not self._info.is_complex or raw.size < 2:
            return np.zeros(0, np.complex64)
        conditioner = Conditioner(self._info, self.band)
        planes = np.empty((2, conditioner.room_for(raw.size)), np.uint16)
        count = conditioner.write(_swapped(raw), planes, 0)
        samples = _as_complex(planes[:, :count])
        return samples.conj() if self._mirrored else samples

    def swap(self, time_s: float) -> float:
        """Pair each Q with the next I, since a value was lost before `time_s`.

        Return the instant from which the samples are right. Those already mixed or decimated
        are not.
        """
        self._values_to_drop += 1
        if not self.can_swap_held:
            return max(time_s, self.origin_s + self.end / self.band.rate_hz + _FILTER_S)
        held = self.planes[:, : self.end - self.first]
        held[0], held[1, :-1] = held[1].copy(), held[0, 1:].copy()
        if self._mirrored != self.conjugate:  # the sign of those to come
            held ^= SIGN
        return time_s

    @property
    def can_swap_held(self) -> bool:
        """Whether `swap` mends the samples that are held, too."""
        return self._info.is_complex and not self._info.if_hz and self.band.decimation == 1

    def _paired(self, samples: Samples) -> Samples:
        """The samples with the values dropped that `swap` asked for."""
        if not (self._values_to_drop or self._odd_value.size):
            return samples
        values = np.concatenate([self._odd_value, decoded(samples).view(np.float32)])
        values = values[self._values_to_drop :]
        even = values.size // 2 * 2
        self._values_to_drop, self._odd_value = 0, values[even:].copy()
        return values[:even].view(np.complex64)

    def _make_room(self, wanted_end: int, spare: int) -> None:
        """For the next chunk and all up to `wanted_end`; with `spare` more, if `planes` grows."""
        room = self._conditioner.room_for(self._chunk_samples) + OVERREAD_SAMPLES
        if max(wanted_end, self.end) - self.first + room <= self.planes.shape[1]:
            return
        kept_from = min(max(self._released, self.first), self.end)
        kept = self.planes[:, kept_from - self.first : self.end - self.first]
        needed = max(wanted_end - max(self._released, kept_from), kept.shape[1]) + room
        if needed > self.planes.shape[1]:
            self.planes = np.empty((2, needed + room // 2 + spare), np.uint16)
        for plane, values in zip(self.planes, kept, strict=True):  # both at once would be buffered
            plane[: values.size] = values
        self.first = kept_from

    def _take(self, chunk: Chunk, wanted_end: int) -> None:
        self.events += chunk.events
        samples = self._paired(chunk.samples if self.conjugate else chunk.stored)
        if not samples.size:
            return
        if chunk.envelope:
            self.envelopes.add(chunk.envelope)
        self._make_room(wanted_end, 0)
        at = self.end - self.first
        self._newest = samples.conj() if self.conjugate else samples
        count = self._conditioner.write(self._newest, self.planes, at, chunk.is_centred)
        if self._mirrored:
            self.planes[1, at : at + count] ^= SIGN
        self.end += count


def _as_complex(planes: Planes) -> NDArray[np.complex64]:
    samples = np.empty(planes.shape[1], np.complex64)
    samples.real, samples.imag = unpacked(planes)
    return samples


def _swapped(samples: Samples) -> NDArray[np.complex64]:
    return np.ascontiguousarray(samples).view(np.float32)[1:-1].view(np.complex64)
