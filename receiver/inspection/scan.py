"""Interference and changes of power over the length of a recording."""

import math

from receiver.errors import InputError
from receiver.frontend.chunks import chunks
from receiver.frontend.disturbance import Disturbance
from receiver.frontend.interference import Tone
from receiver.frozen import frozen
from receiver.sources.stream import Source, StreamInfo

_SHORTEST_S = 0.004  # holds one frame of the search at any sample rate


@frozen
class Scan:
    """What was found in `scanned_s` of samples, in order of their start."""

    scanned_s: float
    tones: tuple[Tone, ...]
    disturbances: tuple[Disturbance, ...]


def scan(source: Source) -> Scan:
    """Read `source` to its end, through the front end that `process` uses."""
    info = source.info
    tones: list[Tone] = []
    disturbances: list[Disturbance] = []
    count = 0
    for chunk in chunks(source, notch=True):
        count += chunk.raw.size
        tones += [event for event in chunk.events if isinstance(event, Tone)]
        disturbances += [event for event in chunk.events if isinstance(event, Disturbance)]
    scanned_s = count / info.sample_rate_hz
    if scanned_s < _SHORTEST_S:
        raise InputError(
            f"{info.name} gave {1000 * scanned_s:.3g} ms of usable samples, and a scan needs "
            f"{1000 * _SHORTEST_S:g} ms; check --duration, or run `receiver inspect` on it"
        )
    tones.sort(key=lambda tone: (tone.start_s, -tone.jn0_dbhz))
    disturbances.sort(key=lambda disturbance: disturbance.start_s)
    return Scan(scanned_s, tuple(tones), tuple(disturbances))


def offset_from_l1_hz(tone: Tone, info: StreamInfo) -> float:
    """How far above L1 the carrier lies at the antenna."""
    frequency_hz = tone.frequency_hz
    if not info.is_complex:
        frequency_hz = math.copysign(frequency_hz, info.if_hz)
    return frequency_hz - info.if_hz
