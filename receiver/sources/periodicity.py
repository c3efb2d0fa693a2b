"""The sample rate and the IF, measured without knowing either.

Every C/A code repeats each millisecond, so the autocorrelation of a recording has a comb of
peaks whose spacing is the number of samples a millisecond. The peaks' spectrum is the signal's.
"""

import math

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.sources.stream import REFERENCE_SIGNAL, Samples

MOST_SAMPLES = 1 << 21

# fmt: off
COMMON_RATES_HZ = (
    4e6, 2.048e6, 2.6e6, 5e6, 10e6, 2e6, 8e6, 16.368e6, 4.092e6, 2.046e6, 20e6, 12e6, 24e6, 2.4e6,
    2.5e6, 25e6, 16e6, 6e6, 3e6, 8.184e6, 16.3676e6, 16.367667e6, 38.192e6, 20.48e6, 12.5e6,
    4.096e6, 5.456e6, 6.25e6, 26e6, 32e6, 40e6, 48e6, 50e6, 53e6, 60e6, 70e6,
    58e6, 10.5e6, 30.69e6, 1.8e6, 1.92e6, 1.024e6,
)
# Real front ends whose IF is not a quarter of their rate.
_KNOWN_IFS_HZ = {
    16.3676e6: 4.1304e6, 16.367667e6: 4.123968e6, 38.192e6: 9.548e6, 20.48e6: 5.5e6, 26e6: 6.39e6,
    53e6: 14.58e6,
}
# fmt: on

_PERIOD_S, _CHIPS = REFERENCE_SIGNAL.code_period_s, REFERENCE_SIGNAL.code_chips
_HIGHEST_RATE_HZ = 130e6  # complex samples read as real double the count
_SHORTEST_PERIOD = 950  # samples; the reverse halves it
_TEETH = 10  # data bits take the later ones away
_BANDS = 256
_NARROW_BANDS = 16  # a part of the spectrum that is searched alone
_LOWEST_WIDE_RATE_HZ = 8e6  # below it the signals fill enough of the whole band
_LEAST_SIGMAS = 3.0
_LAGS_A_ROW = 1024  # the noise is measured for so many lags at a time
_SPUR_CAP = 12.0
_FALSE_ALARM_NATS = 22.0  # about 1e5 independent periods are tried


@frozen
class Periodicity:
    """`if_hz` is good to about 0.2 MHz. `cn0_dbhz` is roughly that of the strongest satellites."""

    sample_rate_hz: float
    rate_error_hz: float
    if_hz: float
    cn0_dbhz: float


def common_ifs_hz(rate_hz: float, is_complex: bool) -> list[float]:
    """The usual IFs at this rate, likeliest first."""
    if is_complex:
        return [0.0]
    known = [if_hz for hz, if_hz in _KNOWN_IFS_HZ.items() if math.isclose(hz, rate_hz)]
    return [*known, rate_hz / 4]


def tidy(value: float, error: float) -> float:
    """The roundest number within `error` of `value`."""
    return next(
        (
            round(value, digits)
            for digits in range(-7, 1)
            if abs(round(value, digits) - value) <= error
        ),
        value,
    )


def measure_periodicity(samples: Samples, at_any_if: bool = True) -> Periodicity | None:
    """What the first `MOST_SAMPLES` show, or None if nothing in them repeats as a code does.

    At a high rate most of the band is noise alone, so a part of it is tried too: that about the
    usual IF and, with `at_any_if`, that which repeats the most.
    """
    if samples.size < 8 * _SHORTEST_PERIOD:
        return None
    is_complex = np.iscomplexobj(samples)
    spectrum = _whitened_spectrum(samples[:MOST_SAMPLES])
    usual = (0 if is_complex else _BANDS // 4) - _NARROW_BANDS // 2
    seen = _from_spectrum(spectrum, is_complex)
    seen = seen or _from_spectrum(_part(spectrum, usual, _NARROW_BANDS), is_complex)
    if seen or not at_any_if:
        return seen
    limits = np.log(np.array([_LOWEST_WIDE_RATE_HZ, _HIGHEST_RATE_HZ]) * _PERIOD_S)
    periods = np.exp(np.arange(limits[0], limits[1], 0.5 / (_CHIPS * _TEETH)))
    first, _ = _most_periodic_part(spectrum, is_complex, periods, _NARROW_BANDS)
    return _from_spectrum(_part(spectrum, first, _NARROW_BANDS), is_complex)


def periodicity_at(samples: Samples, rate_hz: float) -> Periodicity | None:
    """The likeliest IF where the rate is known, which takes a far weaker signal to show."""
    period, is_complex = rate_hz * _PERIOD_S, np.iscomplexobj(samples)
    if min(samples.size, MOST_SAMPLES) < 4 * period:
        return None
    spectrum = _whitened_spectrum(samples[:MOST_SAMPLES])
    lobe_bands = 2 * REFERENCE_SIGNAL.chip_rate_hz / rate_hz * _BANDS
    width = min(1 << max(round(math.log2(lobe_bands)), 1), _BANDS // 2)
    first, sigmas = _most_periodic_part(spectrum, is_complex, np.array([period]), width)
    if sigmas < _LEAST_SIGMAS:
        return None
    correlation = np.asarray(np.fft.ifft(_part(spectrum, first, width).ravel()), np.complex64)
    share = float(np.abs(correlation[round(period)]))
    cn0_dbhz = 10 * math.log10(max(share * rate_hz / (1 if is_complex else 2), 1))
    return Periodicity(rate_hz, 0.0, _centre_hz(correlation, period, is_complex), cn0_dbhz)


def _part(spectrum: NDArray[np.float32], first: int, width: int) -> NDArray[np.float32]:
    """`spectrum` with all but `width` bands set to zero."""
    return np.asarray(spectrum * ((np.arange(_BANDS) - first) % _BANDS < width)[:, None])


def _most_periodic_part(
    spectrum: NDArray[np.float32], is_complex: bool, periods: NDArray[np.float64], width: int
) -> tuple[int, float]:
    """The first band of the part whose comb is highest at any of `periods`, and its sigmas."""
    points = 2 * width * spectrum.shape[1]
    lags = np.rint(np.arange(1, _TEETH + 1)[:, None] * periods * points / spectrum.size)
    lags = np.where(lags < points // 2, lags, 0).astype(np.intp)
    spread = np.sqrt(np.maximum(np.count_nonzero(lags, axis=0), 1))
    sigmas = {}
    for first in range(0, _BANDS if is_complex else _BANDS // 2 - width + 1, width // 2):
        part = spectrum.take(range(first, first + width), axis=0, mode="wrap")
        power = np.abs(np.fft.rfft(part.ravel(), points)) ** 2
        noise = np.median(power[1 : points // 4 : 16]) / math.log(2) or np.inf
        excess = np.minimum(power / noise, 2 * _SPUR_CAP) - 1
        excess[0] = 0  # stands for the lags past the end
        sigmas[first] = float((excess[lags].sum(axis=0) / spread).max())
    return max(sigmas.items(), key=lambda item: item[1])


def _from_spectrum(spectrum: NDArray[np.float32], is_complex: bool) -> Periodicity | None:
    correlation = np.asarray(np.fft.ifft(spectrum.ravel()), np.complex64)
    rows = np.abs(correlation[: correlation.size // 2].reshape(-1, _LAGS_A_ROW)) ** 2
    noise = np.median(rows[:, ::3], axis=1, keepdims=True) / math.log(2)
    if not noise.min() > 0:
        return None
    power = (rows / np.maximum(noise, np.median(noise))).ravel()
    longest = min(_HIGHEST_RATE_HZ * _PERIOD_S, power.size / 3.1)
    periods = np.exp(
        np.arange(
            math.log(_SHORTEST_PERIOD),
            math.log(longest),
            0.3 / (_CHIPS * _TEETH),
        )
    )
    period = float(periods[_significance(_comb(power, periods)).argmax()])
    teeth = _comb(power, np.array([period]))
    if _significance(teeth)[0] < _FALSE_ALARM_NATS:
        return None
    period = _fundamental(power, period)
    teeth = _comb(power, np.array([period]))[:, 0]
    if np.nanmean(teeth[::2]) - 1 < 0.2 * (np.nanmean(teeth[1::2]) - 1):
        return None  # a longer code
    # Several lags, as among interleaved channels only some lags meet the same channel.
    chip = period / _CHIPS
    lags = range(int(chip / 6), min(int(chip / 2), int(chip / 6) + 8) + 1)
    beside = max(np.nanmean(_comb(power[lag:], np.array([period]))) for lag in lags)
    if beside - 1 < 0.2 * (np.nanmean(teeth) - 1):
        return None  # peaks narrower than a chip would be
    period, error = _refined(correlation, period, float(noise.mean()))
    rate_hz = period / _PERIOD_S
    share = math.sqrt(np.nanmean(teeth[:3]) * noise.mean())
    return Periodicity(
        rate_hz,
        error / _PERIOD_S,
        _centre_hz(correlation, period, is_complex),
        10 * math.log10(share * rate_hz / (1 if is_complex else 2)),
    )


def _whitened_spectrum(samples: Samples) -> NDArray[np.float32]:
    """The power spectrum in bands, less each band's mean, over the whole mean. Spurs are capped."""
    points = 1 << (samples.size - 1).bit_length()
    centred = samples - samples.mean()
    centred /= np.abs(centred).max() or 1
    power = (np.abs(np.fft.fft(centred, points)) ** 2).reshape(_BANDS, -1)
    level = np.median(power[:, :: max(power.shape[1] >> 9, 1)], axis=1, keepdims=True) / math.log(2)
    power /= np.maximum(level, max(0.3 * np.quantile(level, 0.9), 1e-30))
    np.minimum(power, _SPUR_CAP, out=power)
    if not np.iscomplexobj(samples):
        power[_BANDS // 2 :] = 0
    total = float(power.mean()) or 1.0
    power -= power.mean(axis=1, keepdims=True)
    return np.asarray(power / total, np.float32)


def _comb(power: NDArray[np.floating], periods: NDArray[np.floating]) -> NDArray[np.floating]:
    """A row for each multiple of the periods; NaN past the last lag."""
    lags = np.rint(np.arange(1, _TEETH + 1)[:, None] * periods).astype(np.intp)
    return np.where(lags < power.size, power[np.minimum(lags, power.size - 1)], np.nan)


def _significance(teeth: NDArray[np.floating]) -> NDArray[np.floating]:
    """Chernoff's bound, in nats, on noise giving such teeth. One stray peak does not count."""
    count = np.sum(~np.isnan(teeth), axis=0)
    total = np.nansum(teeth, axis=0)
    rest = (total - np.nanmax(teeth, axis=0)) / np.maximum(count - 1, 1)
    mean = np.maximum(np.minimum(total / count, 3 * rest), 1)
    return np.asarray(count * (mean - 1 - np.log(mean)))


def _fundamental(power: NDArray[np.floating], period: float) -> float:
    """The shortest fraction of `period` that has strong teeth of its own."""
    excess = float(np.nanmean(_comb(power, np.array([period])))) - 1
    for divisor in range(min(int(period / _SHORTEST_PERIOD), 20), 1, -1):
        teeth = _comb(power, np.array([period / divisor]))[:, 0]
        numbers = np.arange(1, _TEETH + 1)
        own = teeth[(np.gcd(numbers, divisor) == 1) & ~np.isnan(teeth)]
        if np.median(own) - 1 > max(0.1 * excess, 2.0):
            return period / divisor
    return period


def _spectra(
    correlation: NDArray[np.complex64], period: float, points: int
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The spectrum of each tooth, and how far its window's centre lies past the tooth."""
    reach = math.ceil(1.5 * period / _CHIPS)
    places = period * np.arange(1, _TEETH + 1)
    places = places[places + reach < correlation.size / 2]
    lags = np.rint(places).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    windows = correlation[lags].astype(np.complex128)
    padded = np.roll(np.pad(windows, ((0, 0), (0, points - 2 * reach - 1))), -reach, axis=1)
    return np.fft.fft(padded), np.rint(places) - places


def _centre_hz(correlation: NDArray[np.complex64], period: float, is_complex: bool) -> float:
    points, rate_hz = 2048, period / _PERIOD_S
    power = np.sum(np.abs(_spectra(correlation, period, points)[0]) ** 2, axis=0)
    frequency_hz = np.fft.fftfreq(points, 1 / rate_hz)
    lobe = np.sinc(frequency_hz / REFERENCE_SIGNAL.chip_rate_hz) ** 4
    match = np.fft.ifft(np.fft.fft(power) * np.fft.fft(lobe)).real
    return float(frequency_hz[match[: points if is_complex else points // 2].argmax()])


def _refined(
    correlation: NDArray[np.complex64], period: float, noise: float
) -> tuple[float, float]:
    """The period between the samples, by a filter matched to the teeth, and its error bound."""
    points, chip = 512, period / _CHIPS
    centre = _centre_hz(correlation, period, True) * _PERIOD_S / period
    frequency = (np.fft.fftfreq(points) - centre + 0.5) % 1 - 0.5
    spectra, late = _spectra(correlation, period, points)
    spectra *= np.sinc(frequency * chip) ** 2
    numbers = np.arange(1, len(spectra) + 1)
    steps = np.linspace(-0.6, 0.6, 241) * chip / len(spectra)
    energy = np.zeros(steps.size)
    for spectrum, number, offset in zip(spectra, numbers, late, strict=True):
        turns = np.exp(2j * np.pi * np.outer(number * steps - offset, frequency))
        energy += np.abs(turns @ spectrum) ** 2
    snr = np.abs(correlation[np.rint(numbers * period).astype(np.intp)]) ** 2 / noise
    error = 3 * chip / math.sqrt(float(snr @ numbers**2))
    # Doppler stretches the codes by up to 3 ppm, and the oscillator by some more.
    return period + float(steps[energy.argmax()]), error + 5e-6 * period
