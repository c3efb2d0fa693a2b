"""The ways in which a path's true spectrum may differ from the template's.

Each is a set of modes: rows over frequency, in cycles per chip, to be added with independent real
coefficients of unit variance.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.frontend.response import Floats, FrontEnd
from receiver.frozen import frozen
from receiver.signals.signal import Signal

Spectra = NDArray[np.complex64]

# Spreads are the rms error of a profile, as a share of its norm.
IDEAL_SPREAD = 0.002  # what the measured spectrum leaves open of a simulator's filter
USUAL_SPREAD = 0.06  # a real filter, such as one with 2 dB of droop and 150 ns of group delay

_RIPPLE_CHIPS = 0.5  # reflections in cables and SAW filters fade over about half a microsecond
_RIPPLE_REACH_CHIPS = 2.6  # later ones lie outside the taps
_RIPPLE_SHARE = 0.5  # of the smooth errors' amplitude
_SMOOTH_ORDERS = 8
_MOST_MODES = 40  # complex ones; in a band of 20 MHz the rest hold under 1% of the variance


@frozen
class Response:
    """The complex gain that all satellites share, and the modes of its remaining error.

    `own_spread` is how far one satellite's profile strays from it with no echo.
    """

    gain: Spectra
    modes: Spectra
    own_spread: float


def filter_modes(per_chip: Floats, gain: Floats, other_gain: Floats, weight: Floats) -> Spectra:
    """How a filter may differ from `gain`, at a spread of 1: smoothly, by ripple, or by being
    `other_gain`. A path's whitened energy at each frequency is `weight` times its gain squared.

    No mode changes a lone path's amplitude, phase or delay. Satellites cannot show such a change,
    and the receiver's clock takes up the delay.
    """
    weight = weight / (weight @ gain**2)
    envelope = np.maximum(gain, np.minimum(other_gain, 1))  # signal may lie under a noise floor

    def without_gain(modes: Spectra) -> Spectra:
        return np.asarray(modes - np.outer(modes @ (weight * gain), gain))

    def unit(shapes: Spectra) -> Spectra:
        modes = without_gain(shapes * envelope)
        return np.asarray(modes / np.sqrt(2 * np.sum(np.abs(modes) ** 2 @ weight)))

    # Smooth errors grow away from the carrier, and stretch with the distance from it.
    warped = np.arcsinh(per_chip) / np.arcsinh(per_chip[-1])
    orders = np.arange(1, _SMOOTH_ORDERS + 1)[:, None]
    smooth = np.cos(orders * np.arccos(warped)) * np.hypot(0.5, np.arcsinh(per_chip)) / orders
    steps = int(_RIPPLE_REACH_CHIPS * 2.2 * per_chip[-1])
    delays_chips = np.linspace(-_RIPPLE_REACH_CHIPS, _RIPPLE_REACH_CHIPS, 2 * steps + 1)[:, None]
    ripple = np.exp(-2j * np.pi * delays_chips * per_chip)
    ripple /= np.hypot(1, delays_chips / _RIPPLE_CHIPS)
    modes = np.vstack([unit(smooth), _RIPPLE_SHARE * unit(ripple)]) / np.hypot(1, _RIPPLE_SHARE)
    axes = np.linalg.eigh((modes * weight) @ modes.conj().T)[1][:, -_MOST_MODES:]
    modes = axes.conj().T @ modes

    other = without_gain(np.array([other_gain - envelope, envelope - gain]) + 0j) / USUAL_SPREAD
    modes = np.vstack([modes, 1j * modes, 0.5 * other])
    slope = without_gain(1j * (per_chip * gain)[None])[0]
    shifts = (modes @ (weight * slope.conj())).real / (weight @ np.abs(slope) ** 2)
    return np.asarray(modes - np.outer(shifts, slope), np.complex64)


def signal_modes(signal: Signal, per_chip: Floats, aliased_samples_per_chip: float) -> Spectra:
    """The relative change of one satellite's spectrum by parts of it that the replica lacks."""
    parts = []
    if signal.wideband_pulse:  # satellites send it, and generators often do not
        parts.append(signal.wideband_pulse(per_chip))
    if aliased_samples_per_chip:
        # The lobes that fold into the band carry the same code, at a phase set by the sampling.
        lobes = [signal.pulse(per_chip + k * aliased_samples_per_chip) for k in (-2, -1, 1, 2)]
        parts += [*lobes, *(1j * lobe for lobe in lobes)]
    return np.asarray(np.reshape(parts, (-1, per_chip.size)) / signal.pulse(per_chip), np.complex64)


def self_noise(signal: Signal, front_end: FrontEnd) -> float:
    """The rms error of each coordinate of a profile that no CPI averages out, over its norm."""
    if front_end.noise_free:
        # The noise is then other codes, which repeat: one of equal power leaks 1/√chips.
        return float(0.5 / np.sqrt(signal.row_chips))
    if front_end.band_limited:
        return 0.0
    # Of N samples per chip, 0.2/N of the power folds in, spread over N times the code's chips.
    samples_per_chip = front_end.unfiltered_rate_hz / signal.chip_rate_hz
    return float(np.sqrt(0.2 / signal.code_chips) / samples_per_chip)


def least_amplitude(front_end: FrontEnd) -> float:
    """The weakest believable path, relative to the strongest."""
    if samples_per_chip := front_end.aliased_samples_per_chip:
        # The sampled peak jumps a sample at a time, which looks like paths that come and go.
        return max(0.9 / samples_per_chip, 0.08)
    return 0.08  # another satellite of equal power leaks this much at worst
