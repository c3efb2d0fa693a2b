"""Raw samples to zero-IF, zero-mean, unit-power I and Q at the lowest rate that loses nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.chirps import oscillator
from receiver.dsp.jit import kernel
from receiver.frontend.band import Band as Band
from receiver.frontend.planes import Planes, pack
from receiver.sources.stream import Samples, StreamInfo
from receiver.sources.words import decoded, values_of

Singles = NDArray[np.float32]

OVERREAD_SAMPLES = 16  # the correlator's last vector of a row reaches this far past it
_HALF_TAPS_PER_STEP = 11
_NOWHERE = np.zeros((2, 0), np.float32)


@kernel
def split(
    pairs: NDArray[Any],
    zero: np.float32,
    centre: complex,
    scale: float,
    out: Planes,
    exact: Singles,
    at: int,
) -> complex:
    """Write interleaved I and Q as planes, less `centre` and scaled; return their mean.

    The value `zero` stands for none. They go unrounded into `exact`, unless that is empty.
    """
    n = pairs.size // 2
    gain, shift = np.float32(scale), np.complex64(centre * np.float32(scale))
    total, is_exact = 0j, exact.size > 0
    for first in range(0, n, 4096):
        part, to = pairs[2 * first : 2 * min(first + 4096, n)], np.uint64(at + first)
        sum_i = sum_q = np.float32(0)
        for j in range(part.size // 2):
            i, q = np.float32(part[2 * j]) - zero, np.float32(part[2 * j + 1]) - zero
            sum_i += i
            sum_q += q
            i, q = i * gain - shift.real, q * gain - shift.imag
            if is_exact:
                exact[0, to + np.uint64(j)], exact[1, to + np.uint64(j)] = i, q
            else:
                out[0, to + np.uint64(j)], out[1, to + np.uint64(j)] = pack(i), pack(q)
        total += complex(sum_i, sum_q)
    return total / n


@kernel
def decimate(exact: Singles, taps: Singles, step: int, out: Planes, at: int, count: int) -> None:
    """Write `count` outputs of the FIR `taps`, `step` samples apart."""
    for k in range(count):
        window_i = exact[0, k * step : k * step + taps.size]
        window_q = exact[1, k * step : k * step + taps.size]
        sum_i = sum_q = np.float32(0)
        for j in range(taps.size):
            sum_i += window_i[j] * taps[j]
            sum_q += window_q[j] * taps[j]
        out[0, at + k], out[1, at + k] = pack(sum_i), pack(sum_q)


class Conditioner:
    """Conditions one unbroken run of samples. Output k stands at input k × decimation."""

    def __init__(self, info: StreamInfo, band: Band) -> None:
        self._step = band.decimation
        self._if_cycles = -info.if_hz / info.sample_rate_hz
        self._mixed = 0
        self._scale = 0.0
        self._mean: complex | None = None
        half = _HALF_TAPS_PER_STEP * self._step
        taps = np.sinc(np.arange(-half, half + 1) / self._step) * np.kaiser(2 * half + 1, 6.0)
        padded = np.pad(taps / taps.sum() * np.sqrt(self._step), (0, -taps.size % 16))
        self._taps = padded.astype(np.float32)
        self._history = np.zeros((2, half), np.float32)

    def room_for(self, n_samples: int) -> int:
        """The most outputs that `n_samples` can give."""
        return (n_samples + self._taps.size) // self._step + 1

    def write(self, samples: Samples, out: Planes, at: int, is_centred: bool = False) -> int:
        """Condition `samples` into `out` from column `at`, and count the outputs."""
        if not self._scale:
            self._scale = 1 / (
                float(decoded(samples[: 1 << 15]).astype(np.complex128).std()) or 1.0
            )
        if self._if_cycles or samples.dtype.kind == "f":
            samples = decoded(samples)
            start_cycles = self._if_cycles * self._mixed % 1
            carrier = oscillator(self._if_cycles, samples.size, start_cycles)
            carrier *= samples - samples.mean()
            samples = carrier
        self._mixed += samples.size
        pairs, zero = values_of(samples)
        # The previous chunk's mean serves for this one, which saves a pass over the samples.
        self._mean = 0j if is_centred else self._mean
        if self._mean is None:
            self._mean = complex(decoded(samples).mean(dtype=np.complex128))
        scaling = np.float32(zero), self._mean, self._scale
        if self._step == 1:
            self._mean = split(pairs, *scaling, out, _NOWHERE, at)
            return samples.size
        held = self._history.shape[1]
        planes = np.empty((2, held + samples.size), np.float32)
        planes[:, :held] = self._history
        self._mean = split(pairs, *scaling, out, planes, held)
        count = max(0, (planes.shape[1] - self._taps.size) // self._step + 1)
        decimate(planes, self._taps, self._step, out, at, count)
        self._history = planes[:, count * self._step :].copy()
        return count
