"""What the receiver's clock does to all satellites alike: phase wander and code drift."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from receiver.dsp.plans import fft
from receiver.multipath.fit_kernel import Floats
from receiver.multipath.model import Residual

_BLOCK_SNR = 60.0
_FAR_RAD = 0.7
_WANDER_GAIN = 25.0  # a log-likelihood too small to be read as a path
_LONE_DRIFT_CHIPS_PER_ROW = 1.5e-4  # 44 m/s; a slow echo can fake less on one satellite


def block_sums(residual: Residual) -> tuple[np.ndarray, Floats]:
    """mᴴy and |m|² over blocks just long enough to have a phase."""
    snr = float(residual.power.mean()) / residual.noise
    length = int(min(max(4, _BLOCK_SNR / max(snr, 1e-3)), max(residual.power.size // 4, 1)))
    starts = np.arange(0, residual.power.size, length)
    match = np.add.reduceat(residual.match, starts).astype(np.complex128)
    return match, np.add.reduceat(residual.power, starts).astype(np.float64) + 1e-9


def phase_blind_score(residual: Residual) -> float:
    """The energy that the model would explain if every block had a phase of its own."""
    match, power = block_sums(residual)
    return float(np.abs(match).sum() ** 2 / power.sum())


def ripple(residual: Residual) -> Floats:
    """The model's misfit in amplitude by block, in standard deviations.

    An echo beats in amplitude as well as in phase; a clock or a jerk moves the phase alone.
    """
    match, power = block_sums(residual)
    size = np.abs(match)
    return np.asarray(
        (size - size.sum() / power.sum() * power) / np.sqrt(power * residual.noise / 2)
    )


@lru_cache(maxsize=8)
def _tables(n: int) -> tuple[Floats, np.ndarray]:
    """An orthonormal basis of quadratics, and the half-octave of each mirrored DFT bin."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0]
    bins = np.abs(np.fft.fftfreq(2 * n, 0.5 / n))
    return basis, np.floor(2 * np.log2(np.maximum(bins, 6) / 6)).astype(np.int64)


def wander(residuals: Sequence[Residual], applied: Floats) -> Floats | None:
    """The common phase in radians, `applied` included, or None if there is no more to find.

    Satellites count less the more their amplitude ripples, since unfitted echoes move their phase.
    """
    n = applied.size
    match, power = np.zeros(n, np.complex128), np.zeros(n)
    for residual in residuals:
        weight = 1 / (residual.noise * max(1.0, float(np.mean(ripple(residual) ** 2)) - 0.3))
        match += weight * residual.match
        power += weight * residual.power
    mean_power = float(power.mean())
    width = int(min(np.ceil(12 / mean_power), n // 4)) | 1
    if width > 1:
        box = np.ones(width) / width
        match[:], power[:] = np.convolve(match, box, "same"), np.convolve(power, box, "same")
    trust = np.minimum(power / (0.3 * mean_power), 1)
    angle = np.angle(match)
    if trust.min() == 1 and np.abs(angle).max() > 2.5:
        angle = np.unwrap(angle)
    quadratics, band = _tables(n)
    raw = applied + angle * trust
    raw -= quadratics @ (raw @ quadratics)  # that much is Doppler and Doppler rate

    spectrum = fft(np.concatenate([raw, raw[::-1]]))
    counts = np.maximum(np.bincount(band), 1)
    level = np.bincount(band, np.abs(spectrum) ** 2) / counts / (n / mean_power)
    gain = np.where(level > 1 + 4 / np.sqrt(counts), 1 - 1 / np.maximum(level, 1), 0)
    if not gain.any() and not applied.any():
        return None
    smooth = fft(spectrum * gain[band], inverse=True).real[:n] / (2 * n)
    change = smooth - applied
    return smooth if float(power @ change**2) > _WANDER_GAIN * np.sqrt(len(residuals)) else None


def far_wander(residuals: Sequence[Residual]) -> tuple[Floats, list[Floats]]:
    """A common phase and one of each satellite's own, where these run to whole cycles.

    No chirp then fits, as over a long CPI, and `wander` has nothing to start from. Both are zero
    unless large. A satellite gets its own only if its amplitude shows no echo.
    """
    n = residuals[0].power.size
    quadratics = _tables(n)[0]
    tracks = np.empty((len(residuals), n))
    for track, residual in zip(tracks, residuals, strict=True):
        track[:] = np.unwrap(np.angle(np.convolve(residual.match, np.hanning(13), "same")))
        track -= quadratics @ (track @ quadratics)
    common = np.median(tracks, axis=0)
    apart = np.median(np.std(tracks - common, axis=1))
    if len(tracks) < 3 or common.std() < max(_FAR_RAD, 1.5 * apart):
        common = np.zeros(n)
    return common, [
        own if own.std() > _FAR_RAD and np.mean(ripple(residual) ** 2) < 2 else np.zeros(n)
        for own, residual in zip(tracks - common, residuals, strict=True)
    ]


def ripples_agree(residuals: Sequence[Residual]) -> bool:
    """Whether all satellites beat in step, so that their echoes would pass for the clock."""
    ripples = [ripple(residual) for residual in residuals]
    excess = np.array([np.mean(r**2) for r in ripples])
    if excess.min() < 1.5 + 4 / np.sqrt(min(r.size for r in ripples)):
        return False
    if len(ripples) <= 2:
        return True
    grid = np.linspace(0, 1, 256)
    shapes = np.array([np.interp(grid, np.linspace(0, 1, r.size), r) for r in ripples])
    return bool(np.mean((shapes / np.sqrt(excess)[:, None]).mean(axis=0) ** 2) > 0.5)


def code_drift(residuals: Sequence[Residual], expected: bool) -> float:
    """The slide in chips over the CPI that all codes share beyond their carriers', or 0.

    Less evidence will do if it is `expected`, as when a carrier offset is already known.
    """
    n = residuals[0].power.size
    u = (np.arange(n, dtype=np.float32) - (n - 1) / 2) / n
    weights = np.array([r.slope_power @ u**2 for r in residuals]) + 1e-9
    drifts = np.array([r.lean @ u for r in residuals]) / weights
    sigmas = np.sqrt([r.noise / 2 for r in residuals] / weights)
    middle = float(np.sort(drifts)[[(drifts.size - 1) // 2, drifts.size // 2]].mean())
    agree = np.abs(drifts - middle) < 3 * sigmas + 0.3 * abs(middle)
    if agree.sum() <= drifts.size / 2 or abs(middle) * np.sqrt(np.sum(sigmas[agree] ** -2.0)) < (
        3 if expected else 6
    ):
        return 0.0
    return middle if agree.sum() >= 3 or abs(middle) > _LONE_DRIFT_CHIPS_PER_ROW * n else 0.0
