"""Narrowband interference: found with the sparse FFT's buckets, and notched out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.buckets import (
    FLOOR_BUCKETS,
    FOLDS,
    NOISE_WIDTH_BUCKETS,
    bucket_spectrum,
    folded,
    folded_window,
    gain,
    local_floor,
    stands_out,
)
from receiver.dsp.excision import BINS_PER_BUCKET, excise
from receiver.dsp.plans import plan
from receiver.frozen import frozen
from receiver.sources.stream import Samples
from receiver.sources.words import decoded, is_words, joined, values_of

CHUNK_S = 0.064
# A carrier no stronger than a strong satellite does no more harm than one. Most front ends
# have such spurs.
WEAKEST_JN0_DBHZ = 55.0

# Wider than the 1 kHz between the lines of a C/A code, so that none of them stands out.
_BUCKET_HZ = 2400.0
_FEWEST_BUCKETS = 128
_PROBES = 2048
_PROBE_GROUPS = 64
_FRAME_STEP_S = 0.004
_FLOOR_OVER_NOISE = 0.945  # what local_floor reads of the rms magnitude of white noise
_DYNAMIC_RANGE = 1e-5  # of the bucket window, in magnitude
# Magnitudes over that of the weakest carrier.
_SUSPECT = 0.6
_BRIEF = 1.5  # enough in one frame; a weaker carrier must show in half of them


@frozen
class Tone:
    """A carrier that was on from `start_s` to `end_s`, counted from the recording's first sample.

    Frequencies are those in the samples, so they include the IF. `frequency_hz` is the typical
    one, and `low_hz` to `high_hz` the range. `jn0_dbhz` is its power over the noise density nearby.
    """

    start_s: float
    end_s: float
    frequency_hz: float
    low_hz: float
    high_hz: float
    jn0_dbhz: float


class Notcher:
    """Finds and removes carriers in consecutive chunks of about `CHUNK_S`."""

    def __init__(self, sample_rate_hz: float, is_complex: bool) -> None:
        self._rate_hz = sample_rate_hz
        self._is_complex = is_complex
        self._buckets = max(_FEWEST_BUCKETS, 1 << round(math.log2(1 + sample_rate_hz / _BUCKET_HZ)))
        self._frame = FOLDS * self._buckets
        self._level = folded(np.ones(self._frame, np.float32))  # what an offset of 1 adds
        self._shift = self._buckets // 4  # its phase is unambiguous over four buckets
        noise_hz = NOISE_WIDTH_BUCKETS * max(sample_rate_hz / self._buckets, _BUCKET_HZ / 2)
        self._threshold = math.sqrt(10 ** (WEAKEST_JN0_DBHZ / 10) / noise_hz) / _FLOOR_OVER_NOISE
        self._next_sample = 0
        self._tail: NDArray[Any] = np.zeros(0, np.float32)  # kept only while there are carriers

    def clean(self, start_sample: int, samples: Samples) -> tuple[Samples, tuple[Tone, ...]]:
        """The chunk without its carriers and undelayed, or the same array if it has none."""
        before = self._before(start_sample)
        tones = self.find(start_sample, samples)
        return (excise(decoded(samples), before, self._buckets) if tones else samples), tones

    def find(self, start_sample: int, samples: Samples) -> tuple[Tone, ...]:
        """The chunk's carriers, strongest first. Call this or `clean` on a chunk, not both."""
        if samples.size == 0:
            return ()
        before = self._before(start_sample)
        self._next_sample = start_sample + samples.size
        kept = BINS_PER_BUCKET * self._buckets
        seen: NDArray[Any] = joined([before, samples]) if samples.size < kept else samples
        tones: tuple[Tone, ...] = ()
        if seen.size >= self._frame + self._shift:
            loudest, mean = self._probe(seen)
            if before.size or self._is_suspect(seen, loudest, mean):
                tones = self._measure(decoded(seen), loudest, start_sample)
        self._tail = decoded(seen[-kept:]).copy() if tones else self._tail[:0]
        return tones

    def _before(self, start_sample: int) -> NDArray[Any]:
        return self._tail if start_sample == self._next_sample else self._tail[:0]

    def _probe(self, samples: NDArray[Any]) -> tuple[int, Any]:
        """The start of the loudest frame and the DC offset, from a few scattered samples."""
        stride = max(1, samples.size // _PROBES - 1) | 1
        per_group = samples.size // stride // _PROBE_GROUPS
        if is_words(samples):
            from receiver.frontend import looks

            group, mean = looks.loudest_group(*values_of(samples), stride, _PROBE_GROUPS, per_group)
        else:
            probes = samples[::stride][: per_group * _PROBE_GROUPS].copy()
            mean = probes.sum() / probes.size
            group = int(np.abs(probes - mean).reshape(_PROBE_GROUPS, -1).sum(axis=1).argmax())
        start = int((group + 0.5) * per_group * stride) - self._frame // 2
        return min(max(start, 0), samples.size - self._frame - self._shift), mean

    def _is_suspect(self, samples: NDArray[Any], loudest: int, mean: Any) -> bool:
        """A look at two frames, which is all that a clean chunk costs."""
        dft, ratio = plan((2, self._buckets)), _SUSPECT * self._threshold
        firsts = loudest, samples.size - self._frame
        if is_words(samples):
            from receiver.frontend import looks

            (values, zero), window = values_of(samples), folded_window(self._buckets, 2)
            centre = mean + complex(zero, zero)
            looks.fold_frames(values, centre, firsts, window, dft.source.view(np.float32))
            return looks.any_stands_out(dft.run().view(np.float32), ratio, FLOOR_BUCKETS)
        for first, out in zip(firsts, dft.source, strict=True):
            np.subtract(folded(samples[first : first + self._frame]), mean * self._level, out=out)
        return stands_out(np.abs(dft.run()), ratio)

    def _measure(self, samples: NDArray[Any], loudest: int, start_sample: int) -> tuple[Tone, ...]:
        """Look at frames all through the chunk. Adjacent buckets that stand out are one carrier."""
        span = self._frame + self._shift
        count = 2 + int((samples.size - span) / (_FRAME_STEP_S * self._rate_hz))
        starts = np.union1d(np.linspace(0, samples.size - span, count).astype(int), [loudest])
        frames = np.stack([samples[start : start + span] for start in starts])
        level = (frames == frames[:, :1]).all(axis=1)
        frames -= samples.mean()
        frames[level] = 0  # less the mean, a filled stretch would be a carrier at 0 Hz
        early = bucket_spectrum(frames[:, : self._frame])
        levels = np.abs(early).astype(np.float64)
        floor = np.maximum(local_floor(levels), _DYNAMIC_RANGE * levels.max() + 1e-300)
        ratios = levels / (floor * self._threshold)
        hot = (ratios.max(axis=0) > _BRIEF) | (2 * (ratios > 1).sum(axis=0) > starts.size)
        if not self._is_complex:
            hot[self._buckets // 2 + 1 :] = False
        if not hot.any():
            return ()
        late = bucket_spectrum(frames[:, self._shift :])
        # Each frame stands for the samples that are nearer to it than to any other.
        edges = np.r_[0, (starts[1:] + starts[:-1] + span) / 2, samples.size]
        edges_s = np.maximum(edges + self._next_sample - samples.size, start_sample) / self._rate_hz
        tones = []
        for run in _runs(hot):
            on = np.flatnonzero(ratios[:, run].max(axis=1) > 1)
            peak = run[levels[on][:, run].argmax(axis=1)]
            turns = (np.angle(late[on, peak]) - np.angle(early[on, peak])) / (2 * np.pi)
            per_bucket = self._shift / self._buckets
            offset = ((turns - peak * per_bucket + 0.5) % 1 - 0.5) / per_bucket
            strength = ratios[on, peak] / gain(np.clip(offset, -0.5, 0.5))
            # A frame in which the carrier switches shows it weak and off frequency.
            firm = strength >= np.median(strength) / 2
            times_s = float(edges_s[on[0]]), float(edges_s[on[-1] + 1])
            tones.append(self._tone(times_s, (peak + offset)[firm], strength[firm]))
        return tuple(sorted(tones, key=lambda tone: -tone.jn0_dbhz))

    def _tone(
        self,
        times_s: tuple[float, float],
        position_buckets: NDArray[np.float64],
        strength: NDArray[np.float64],
    ) -> Tone:
        track_hz = position_buckets * self._rate_hz / self._buckets
        track_hz -= self._rate_hz * round(float(np.median(track_hz)) / self._rate_hz)
        if not self._is_complex:
            track_hz = np.abs(track_hz)
        return Tone(
            *times_s,
            frequency_hz=float(np.median(track_hz)),
            low_hz=float(track_hz.min()),
            high_hz=float(track_hz.max()),
            jn0_dbhz=WEAKEST_JN0_DBHZ + 20 * math.log10(np.median(strength)),
        )


def _runs(hot: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Groups of adjacent buckets; one that spans 0 Hz starts at a negative index."""
    buckets = np.flatnonzero(hot)
    runs = np.split(buckets, np.flatnonzero(np.diff(buckets) > 1) + 1)
    if len(runs) > 1 and hot[0] and hot[-1]:
        runs[0] = np.r_[runs.pop() - hot.size, runs[0]]
    return runs
