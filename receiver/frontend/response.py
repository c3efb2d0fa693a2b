"""What the spectrum of the samples says about the front end.

It gives the noise density exactly, and shows where the filter's skirts are. It does not give the
filter's top: satellites that nobody tracks raise the middle of the band by up to 7 dB. So the top
is taken as flat here, and `multipath.calibration` learns the rest from the signals.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.plans import plan
from receiver.frontend.conditioning import Band
from receiver.frontend.planes import Planes, unpacked
from receiver.frozen import frozen
from receiver.signals.catalogue import SHARED_CHIP_RATE_HZ

Floats = NDArray[np.float64]

_RESOLUTION_HZ = 20e3
_MOST_SAMPLES = 1 << 21
_NOISE_FLOOR = 0.01  # whitening must not lift a stopband where the template is only a guess
_HIGHEST_HUMP = 6.0  # untracked signals over the thermal noise: 7 dB was seen, with a margin
_NOISE_FREE_NULL = 0.06  # density at the code's first null over that at the carrier
_NOISE_FREE_FLOOR = 0.25  # whitening must not lift the nulls, where a generator's aliases rule
_STOPBAND = 0.5  # a level stretch of spectrum below this share of the passband holds no signal
_FLAT = 0.98  # of the gain at the code's null: 0.2 dB
_PASSBAND = 0.75  # and one above this share has not been filtered


@frozen
class FrontEnd:
    """The noise density and two readings of the amplitude response, all near 1 in the passband.

    `response` is flat on top. `noise_response` holds if all but the tracked satellites is thermal
    noise that came through the filter. `ideal`: the user gave the bandwidth, and no droop shows.
    `unfiltered_rate_hz` is the sample rate if nothing shows a filter ahead of the sampler, so that
    the signal may be aliased, and otherwise 0. `noise_free` marks a signal generator's output.
    """

    frequency_hz: Floats
    noise: Floats
    response: Floats
    noise_response: Floats
    half_width_hz: float
    ideal: bool
    unfiltered_rate_hz: float = 0.0
    noise_free: bool = False

    @property
    def band_limited(self) -> bool:
        """Whether a filter came ahead of the sampler."""
        return not self.unfiltered_rate_hz

    @property
    def aliased_samples_per_chip(self) -> float:
        """The samples per chip if they are unfiltered and a whole number, and otherwise 0."""
        per_chip = self.unfiltered_rate_hz / SHARED_CHIP_RATE_HZ
        return per_chip if abs(per_chip - round(per_chip)) < 1e-4 else 0.0


def ideal_front_end(bandwidth_hz: float, ideal: bool = True) -> FrontEnd:
    """A flat band with sharp edges and white noise."""
    frequency_hz, flat = np.array([-0.5, 0.5]) * bandwidth_hz, np.ones(2)
    return FrontEnd(frequency_hz, flat, flat, flat, bandwidth_hz / 2, ideal)


def measure_front_end(
    planes: Planes,
    band: Band,
    bandwidth_hz: float | None,
    total_cn0_hz: float,
    cancelled_cn0_hz: float = 0.0,
) -> FrontEnd:
    """Read the front end off conditioned samples whose satellites sum to `total_cn0_hz`.

    Signals of `cancelled_cn0_hz` more are in the samples too, but will not be in the rows.
    """
    frequency_hz, density, scatter = _density(planes, band.rate_hz)
    offset_hz, half_hz, stated = np.abs(frequency_hz), band.half_width_hz, bool(bandwidth_hz)
    edge_hz = min(half_hz, (bandwidth_hz or np.inf) / 2)
    unfiltered_rate_hz = 0.0 if stated or band.decimation > 1 else band.rate_hz

    def level_at(chips: float) -> float:
        centre_hz = min(chips * SHARED_CHIP_RATE_HZ, 0.98 * half_hz)
        return float(density[np.abs(offset_hz - centre_hz) < 4 * _RESOLUTION_HZ].mean())

    peak, null = level_at(0.1), level_at(1.0)
    crowded = total_cn0_hz + cancelled_cn0_hz > 0.6 * SHARED_CHIP_RATE_HZ
    if null < _NOISE_FREE_NULL * peak and (crowded or level_at(1.3) > 2 * null):
        # The only noise is the other satellites, and the spectrum is the code's own.
        noise = np.maximum(density / peak, _NOISE_FREE_FLOOR)
        flat = (offset_hz <= edge_hz).astype(np.float64)
        return FrontEnd(frequency_hz, noise, flat, flat, half_hz, stated, unfiltered_rate_hz, True)

    # A measured C/N0 counts the other satellites as noise, at 2/3 of their peak density.
    seen = min(total_cn0_hz / SHARED_CHIP_RATE_HZ, 1.45)
    height = seen / (1 - 2 / 3 * seen)
    tracked = 1 + height * np.sinc(frequency_hz / SHARED_CHIP_RATE_HZ) ** 2
    if cancelled_cn0_hz:
        more = max(min(cancelled_cn0_hz / SHARED_CHIP_RATE_HZ, peak / null - 1 - height), 0.0)
        density *= tracked / (tracked + more * np.sinc(frequency_hz / SHARED_CHIP_RATE_HZ) ** 2)
        peak = level_at(0.1)
    # The passband's thermal level shows where satellites add least: at C/A's first null, or in a
    # wide band at the second, where BOC(1,1) has one too. A narrow filter has cut off by then.
    least, level = peak / (1 + height) / _HIGHEST_HUMP, level_at(2.0)
    is_wide = (
        half_hz > 3 * SHARED_CHIP_RATE_HZ and level > least and level_at(3.0) > _PASSBAND * level
    )
    density /= min(null, level) if is_wide else max(null, least)
    noise = np.maximum(density, _NOISE_FLOOR)
    density = _shrunk(density, 2.5 * scatter)
    thermal = density / tracked

    usable = offset_hz < half_hz
    lowest, low = np.quantile(density[usable], [0.03, 0.15])
    floor = low if low < min(_STOPBAND, 1.25 * lowest) else 0.0  # the quantiser's noise
    skirts = np.minimum(np.where(offset_hz < SHARED_CHIP_RATE_HZ, density, thermal), 1)
    readings = np.sqrt([np.maximum(skirts - floor, 0) / (1 - floor), thermal])
    beyond = usable & (offset_hz > edge_hz + 2 * _RESOLUTION_HZ)
    if beyond.any() and thermal[beyond].mean() > _PASSBAND:
        readings[:, offset_hz > edge_hz] = 0  # the noise came in after the stated filter
    if thermal[offset_hz > 0.97 * half_hz].mean() < _PASSBAND:
        unfiltered_rate_hz = 0.0
    # A filter that droops is a real one, whose phase is uneven too.
    shoulder = readings[0, (offset_hz > SHARED_CHIP_RATE_HZ) & (offset_hz < 0.85 * edge_hz)]
    ideal = stated and not (shoulder.size and shoulder.mean() < _FLAT)
    return FrontEnd(
        frequency_hz, noise, readings[0], readings[1], half_hz, ideal, unfiltered_rate_hz
    )


def _shrunk(ratio: Floats, doubt: float) -> Floats:
    """`ratio` drawn towards 1 by its relative `doubt`."""
    ripple = np.log(np.maximum(ratio, 1e-9))
    return np.asarray(np.exp(np.sign(ripple) * np.maximum(np.abs(ripple) - doubt, 0)))


def _density(planes: Planes, rate_hz: float) -> tuple[Floats, Floats, float]:
    """Rising frequencies, the spectrum with spurs removed, and its relative scatter."""
    points = 1 << int(np.ceil(np.log2(rate_hz / _RESOLUTION_HZ)))
    batch = min(max(1, (1 << 15) // points), planes.shape[1] // points)
    n_batches = min(planes.shape[1], _MOST_SAMPLES) // (batch * points)
    window = np.hanning(points).astype(np.float32)
    dft = plan((batch, points))
    power = np.zeros(2 * points)
    for first in range(0, n_batches * batch * points, batch * points):
        frames = (
            unpacked(planes[:, first : first + batch * points]).reshape(2, batch, points) * window
        )
        dft.source.real, dft.source.imag = frames
        parts = dft.run().view(np.float32)
        power += np.einsum("ij,ij->j", parts, parts)
    density = np.fft.fftshift(power[0::2] + power[1::2]) + 1e-30
    smooth = np.median([np.roll(density, shift) for shift in range(-3, 4)], axis=0)
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(points, 1 / rate_hz))
    return frequency_hz, smooth, 0.65 / float(np.sqrt(n_batches * batch))
