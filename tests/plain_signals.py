"""A second, deliberately naive simulator, so that the receiver is not judged by its own alone.

It picks the nearest chip, at `oversample` times the rate if it is to be filtered. Noise is white
and added last.
"""

from dataclasses import dataclass, field

import numpy as np

from receiver.config.processing import ProcessingConfig
from receiver.correlation.correlator import Accumulator
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.frontend.band import Band
from receiver.frontend.planes import packed
from receiver.multipath.records import Epoch
from receiver.pipeline.tracking import track
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.signals.signal import Signal
from receiver.sources.stream import SampleBlock, StreamInfo

CHIP_M = 299792458 / 1.023e6


@dataclass
class Satellite:
    prn: int
    doppler_hz: float
    code_chips: float
    cn0_dbhz: float = 47.0
    rate_hz_s: float = 0.0
    echoes: tuple = ()  # (delay in chips, complex amplitude, Doppler difference)
    signal: Signal = GPS_L1CA
    secondary_shift: int = 0

    def chips_at(self, t):
        return self.code_chips + 1.023e6 * t + (self.doppler_hz + self.rate_hz_s * t / 2) * t / 1540

    def error_m(self, measured, lead_s=0.0):
        late = self.chips_at(measured.time_s + lead_s) - measured.code_phase_chips
        half = self.signal.code_chips / 2
        return ((late + half) % (2 * half) - half) * CHIP_M

    def steering(self, late_chips=0.0, high_hz=0.0):
        """A replica on the LOS, or this far off it."""
        values = self.code_chips - late_chips, 0.0, self.doppler_hz + high_hz, self.rate_hz_s, 0.0
        return Steering(self.prn, 0.0, *values, self.signal)

    def symbols(self, periods):
        """What a data component beside the pilot sends in these code periods."""
        return np.random.default_rng(self.prn).choice(np.int8([-1, 1]), 4096)[periods]

    def waveform(self, chips, bits):
        whole = np.floor(chips).astype(int)
        signal = self.signal
        periods, chip = np.divmod(whole, signal.code_chips)
        if signal.secondary_code is None:
            return signal.code(self.prn)[chip] * bits.astype(np.int8)[(periods + 7) // 20]
        overlay = signal.secondary_code(self.prn).take(periods + self.secondary_shift, mode="wrap")
        code = signal.code(self.prn)[chip] * overlay
        if signal.data_code:
            code = signal.data_code(self.prn)[chip] * self.symbols(periods) - code
        return np.where(chips - whole < 0.5, code, -code)


SKY = (
    Satellite(3, 2310.0, 100.31),
    Satellite(11, -3170.0, 611.77),
    Satellite(19, 840.0, 902.12),
    Satellite(27, -1460.0, 377.58),
)


def generate(satellites, duration_s, rate_hz=2.6e6, *, bandwidth_hz=None, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    oversample = 7 if bandwidth_hz else 1
    n = round(duration_s * rate_hz)
    t = np.arange(n * oversample) / (rate_hz * oversample)
    x = np.zeros(t.size, np.complex64)
    for satellite in satellites:
        bits = rng.choice([-1, 1], round(duration_s * 50) + 3)
        size = np.sqrt(10 ** (satellite.cn0_dbhz / 10) / rate_hz)
        cycles = (satellite.doppler_hz + satellite.rate_hz_s * t / 2) * t + rng.random()
        for delay_chips, amplitude, beat_hz in ((0.0, 1.0, 0.0), *satellite.echoes):
            chips = satellite.chips_at(t) - delay_chips + beat_hz * t / 1540
            code = satellite.waveform(chips, bits)
            angle = (2 * np.pi * ((cycles + beat_hz * t) % 1)).astype(np.float32)
            x += np.complex64(size * amplitude) * code * (np.cos(angle) + 1j * np.sin(angle))
    if bandwidth_hz:
        inside = np.abs(np.fft.fftfreq(t.size, t[1])) < bandwidth_hz / 2
        x = np.fft.ifft(np.fft.fft(x) * inside)[::oversample]
    white = rng.standard_normal(2 * n, np.float32).view(np.complex64)
    return (x + np.float32(noise / np.sqrt(2)) * white).astype(np.complex64)


def correlated(
    samples,
    steerings,
    n_rows,
    rate_hz=2.6e6,
    start_s=0.0,
    fixed=False,
    earlier=None,
    in_bytes=False,
):
    """The correlator alone."""
    bank = earlier.bank if earlier else TapBank(Band(rate_hz, 1, rate_hz / 2), in_bytes)
    accumulator = Accumulator(bank, steerings, 0.0, start_s, n_rows)
    accumulator.add(packed([samples.real, samples.imag]), 0, n_rows, fixed, earlier=earlier)
    return accumulator


def shifted(samples, frequency_hz, rate_hz=2.6e6):
    turn = np.exp(2j * np.pi * frequency_hz / rate_hz * np.arange(samples.size))
    return (samples * turn).astype(np.complex64)


@dataclass
class Recording:
    samples: np.ndarray
    rate_hz: float = 2.6e6
    if_hz: float = 0.0
    bandwidth_hz: float | None = None
    block: int = 50_000
    info: StreamInfo = field(init=False)

    def __post_init__(self):
        is_complex = np.iscomplexobj(self.samples)
        self.info = StreamInfo(
            "test",
            "cf32",
            self.rate_hz,
            self.if_hz,
            is_complex,
            self.bandwidth_hz,
            0,
            self.samples.size,
        )

    def blocks(self):
        for start in range(0, self.samples.size, self.block):
            yield SampleBlock(start, self.samples[start : start + self.block])


def run(source, **settings):
    """All events of a run."""
    return list(track(source, ProcessingConfig(**{"threads": 1, **settings})))


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def rows(events):
    return [found for epoch in only(Epoch, events) for found in epoch.satellites]


def errors_m(events, satellites=SKY):
    sent = {(satellite.signal.system, satellite.prn): satellite for satellite in satellites}
    return np.array([sent[found.satellite].error_m(found) for found in rows(events)])


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)
