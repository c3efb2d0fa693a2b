"""All that is done to raw samples before anything else sees them, and the list of it."""

import math

import numpy as np

from receiver.frontend.dc import DcFollower
from receiver.frontend.disturbance import WARNINGS, Disturbance, DisturbanceLog
from receiver.frontend.envelope import Envelope
from receiver.frontend.interference import Notcher, Tone
from receiver.frontend.levelling import Leveller
from receiver.frontend.tone_log import ToneLog
from receiver.notice import Notice
from receiver.sources.stream import Samples, StreamInfo
from receiver.sources.words import decoded

Finding = Tone | Disturbance | Notice

_NOTCHING = "Narrowband interference was found and notched out; `receiver scan` lists it."
_PROBED_SAMPLES = 4096
_ALIKE = 0.98  # the correlation of I and Q; an unbalanced mixer gives a tenth of this
_DEAD_POWER = 1e-3  # of the other component's


class Cleaner:
    """Follows the DC, notches carriers, blanks pulses and levels the gain, in that order.

    The notch would take a moving DC for a carrier, and blanking would spread a carrier.
    """

    def __init__(self, info: StreamInfo, notch: bool, level: bool) -> None:
        self._rate_hz, self._notch, self._level = info.sample_rate_hz, notch, level
        self._follower, self._leveller = DcFollower(self._rate_hz), Leveller(self._rate_hz)
        self._notcher = Notcher(self._rate_hz, info.is_complex)
        self._tones, self._disturbances = ToneLog(), DisturbanceLog()
        self._told: set[str] = set()
        self._is_one_bit: bool | None = None
        self._is_pair_checked = not info.is_complex

    @property
    def is_centred(self) -> bool:
        """Whether the samples now come out without their DC offset."""
        return self._follower.is_centred or self._leveller.is_centred

    @property
    def envelope(self) -> Envelope | None:
        """The blanking and gain of the latest chunk, once there has been any."""
        return self._leveller.envelope

    def clean(self, start: int, samples: Samples, is_last: bool) -> tuple[Samples, list[Finding]]:
        """The chunk, the entries that are over, and a warning as each kind first shows.

        `is_last` is for the chunk before a break or the end. A clean chunk is the same array,
        which may be of `words`.
        """
        tones: tuple[Tone, ...] = ()
        moves: list[Disturbance] = []
        changes: list[Disturbance] = []
        texts = []
        if self._is_one_bit is None and samples.size >= _PROBED_SAMPLES:
            sizes = np.abs(decoded(samples).view(np.float32))
            self._is_one_bit = bool(0 < sizes.min() == sizes.max())
        if self._level and samples.size:
            samples, moves = self._follower.follow(start, samples)
        if self._notch and samples.size:
            samples, tones = self._notcher.clean(start, samples)
        # One-bit samples have no power that could change.
        if self._level and samples.size and not self._is_one_bit:
            samples, changes = self._leveller.level(start, samples, is_last)
        if not self._is_pair_checked and samples.size >= _PROBED_SAMPLES:
            self._is_pair_checked = True
            texts += _describe_pair(decoded(samples))
        texts += [_NOTCHING] * bool(tones) + [WARNINGS[each.kind] for each in moves + changes]
        new = [text for text in dict.fromkeys(texts) if text not in self._told]
        self._told.update(new)
        end_s = math.inf if is_last else (start + samples.size) / self._rate_hz
        over = self._disturbances.add(moves + changes, end_s)
        return samples, [*self._tones.add(tones, end_s), *over, *map(Notice, new)]


def _describe_pair(samples: Samples) -> list[str]:
    """A warning if I and Q do not carry two different values."""
    probes = samples[:: samples.size // _PROBED_SAMPLES].astype(np.complex128)
    probes -= probes.mean()
    i, q = probes.real, probes.imag
    weaker, stronger = sorted((float(i @ i), float(q @ q)))
    if weaker < _DEAD_POWER * stronger:
        fault = f"{'Q' if q @ q < i @ i else 'I'} is constant"
    elif (i @ q) ** 2 > _ALIKE**2 * weaker * stronger:
        fault = "I equals Q" if i @ q > 0 else "I equals minus Q"
    else:
        return []
    return [
        f"{fault}, so the samples are real ones: check --format and the recorder. At zero IF every "
        "signal then has a mirror image, is 3 dB weaker, and its Doppler may have the wrong sign."
    ]
