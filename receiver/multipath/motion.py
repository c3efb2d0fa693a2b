"""The phase that all paths share: one clock and one trajectory, less what chirps describe.

Path p has the phase clock(t) + u_p·r(t)/λ, with u_p its direction. So what the chirps leave is one
common factor and at most three more, on which each path has loadings of its own. They are fitted
to the paths' phase tracks by weighted least squares, cosine by cosine.

An echo moves a path's amplitude as much as its phase, and motion moves the phase alone. So the
spectrum of a track's amplitude serves as the noise of its phase.
"""

from functools import lru_cache

import numpy as np

from receiver.frozen import frozen
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import Floats, Ints
from receiver.multipath.row_kernels import extended

_ROUNDS = 3


@frozen
class Motion:
    """Cycles at the instants `u`: the common factor, then those whose loadings have unit spread."""

    u: Floats
    factors: Floats

    def at(self, u: Floats) -> Floats:
        """The factors at other instants. They run on straight beyond the ends."""
        return extended(u, self.u, self.factors)


NO_MOTION = Motion(np.array([-0.5, 0.5]), np.zeros((1, 2)))


def shared_motion(
    u: Floats, phases_rad: Floats, amplitudes: Floats, energies: Floats, owners: Ints
) -> Motion:
    """The motion behind tracks of phase and of relative amplitude, a row per path.

    `owners` numbers each path's satellite.
    """
    quadratics, bands = _tables(u.size)
    bent = phases_rad - phases_rad @ quadratics @ quadratics.T
    both = _cosines(np.concatenate([bent, amplitudes]))
    tracks = both[: len(bent)]
    weights = _weights(both[len(bent) :], 0.5 / energies[:, None])

    scores = weights * tracks**2
    counts = np.bincount(bands)
    common_scores = (weights * tracks).sum(axis=0) ** 2 / (weights.sum(axis=0) + 1e-30)
    is_active = _is_significant(np.bincount(bands, scores.sum(axis=0)), counts * len(tracks))
    is_active |= _is_significant(np.bincount(bands, common_scores), counts)
    if not is_active.any():
        return NO_MOTION
    used = slice(1, int(counts[: np.flatnonzero(is_active)[-1] + 1].sum()))
    factors = _factorised(tracks[:, used], weights[:, used], bands[used], owners)
    if not factors.any():
        return NO_MOTION
    spectra = np.zeros((len(factors), u.size))
    spectra[:, used] = factors
    series = _from_cosines(spectra)
    return Motion(u, (series - series @ quadratics @ quadratics.T) / (2 * np.pi))


def _weights(ripples: Floats, thermal: Floats) -> Floats:
    """The precision of each cosine of each track, from the same cosine of its amplitude."""
    ripples[:, 0] = ripples[:, 1]
    own = np.maximum(_smoothed(ripples**2) - 2 * thermal, 0)
    if own.sum() < limits.MOTION_GAIN * thermal.sum():
        variances = thermal + own
    else:
        # Echoes that beat in step do not average out, and near a null the phase turns far more
        # than the amplitude shows.
        in_step = _smoothed(ripples.mean(axis=0)[None] ** 2) * len(ripples) - own.mean(axis=0)
        depth = own.sum(axis=1, keepdims=True) / limits.DEEP_RIPPLE
        variances = thermal + (own + np.maximum(in_step - 3 * thermal.mean(), 0)) * (1 + depth**2)
        variances += 0.1 * np.maximum(depth - 1, 0) / np.arange(1, own.shape[1] + 1) ** 2
    variances[:, 0] = np.inf
    return np.asarray(1 / variances)


def _is_significant(scores: np.ndarray, counts: Ints) -> np.ndarray:
    """Whether sums of that many squared unit normals are too large for noise."""
    return np.asarray(scores > counts + 4 * np.sqrt(2 * counts) + 4)


def _factorised(tracks: Floats, weights: Floats, bands: Ints, owners: Ints) -> Floats:
    """The common factor, and each further one that gains more than its freedom would from noise."""
    loadings = np.ones((len(tracks), 1))
    factors, freedom = _fitted_factors(tracks, weights, bands, loadings)
    cost = float(np.sum(weights * (tracks - loadings @ factors) ** 2))
    for _ in range(min(limits.MOTION_RANK, len(tracks) - 1)):
        if cost < tracks.size - freedom + 2 * limits.MOTION_GAIN:
            break
        root = np.sqrt(weights)
        left = np.linalg.svd(root * (tracks - loadings @ factors), full_matrices=False)[0][:, 0]
        shares = np.bincount(owners, left**2)
        if np.count_nonzero(shares) > loadings.shape[1] + 2 and shares.max() > limits.OWN_SHARE:
            # What one satellite alone shows is its echo or a misread bit, and no motion.
            kept = owners != shares.argmax()
            return _factorised(tracks[kept], weights[kept], bands, owners[kept])
        trial = np.column_stack([loadings, left / root.mean(axis=1)])
        for _ in range(_ROUNDS):
            trial = _standardised(trial, root.mean(axis=1))
            more, more_freedom = _fitted_factors(tracks, weights, bands, trial)
            normal = (more[1:] * weights[:, None]) @ more[1:].T + np.eye(len(more) - 1) / 4
            pull = (weights * (tracks - more[0])) @ more[1:].T
            trial[:, 1:] = np.linalg.solve(normal, pull[..., None])[..., 0]
        more_cost = float(np.sum(weights * (tracks - trial @ more) ** 2))
        spent = more_freedom - freedom + len(tracks)
        if cost - more_cost < 2 * (spent + limits.MOTION_GAIN):
            break
        loadings, factors, freedom, cost = trial, more, more_freedom, more_cost
    if len(factors) == 1 and np.sum(weights * tracks**2) - cost < 2 * limits.MOTION_GAIN:
        return np.zeros_like(factors)
    return factors


def _standardised(loadings: Floats, weights: Floats) -> Floats:
    """The same span, as ones and then uncorrelated columns of zero mean and unit spread."""
    root = np.sqrt(weights / weights.sum())[:, None]
    result = np.linalg.qr(loadings * root)[0] / root
    result[:, 0] = 1
    return np.asarray(result)


def _fitted_factors(
    tracks: Floats, weights: Floats, bands: Ints, loadings: Floats
) -> tuple[Floats, float]:
    """The factors' cosines and their degrees of freedom. Each band's power is its own prior."""
    normal = (loadings.T * weights.T[:, None]) @ loadings
    pull = ((weights * tracks).T @ loadings)[..., None]
    eye = np.eye(loadings.shape[1])
    spread = np.linalg.inv(normal + 1e-3 * eye)
    plain, noise = (spread @ pull)[..., 0], np.einsum("kii->ki", spread)
    members = bands[:, None] == np.arange(bands[0], bands[-1] + 1)
    counts = np.maximum(members.sum(axis=0), 1)[:, None]
    # Weighted by precision, so that a cosine spoilt by an echo has no say in its band's power.
    scores, precisions = members.T @ (plain**2 / noise), members.T @ (1 / noise) + 1e-30
    power = np.maximum(scores - counts - 2 * np.sqrt(2 * counts), 0) / precisions
    spread = np.linalg.inv(normal + eye / (members @ power + 1e-14)[:, None])
    return (spread @ pull)[..., 0].T, float(np.einsum("kij,kji->", spread, normal))


def _smoothed(power: Floats) -> Floats:
    """An echo's sine and cosine fall in neighbouring terms."""
    padded = np.concatenate([power[:, 2:0:-1], power, power[:, -2:-4:-1]], axis=1)
    near = padded[:, 1:-3] + padded[:, 2:-2] + padded[:, 3:-1]
    return np.asarray(near * 0.3 + (padded[:, :-4] + padded[:, 4:]) * 0.15)


@lru_cache(maxsize=8)
def _tables(n: int) -> tuple[Floats, Ints]:
    """An orthonormal basis of quadratics, and the half-octave of each cosine."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0]
    return basis, np.floor(2 * np.log2(np.maximum(np.arange(n), 4) / 4)).astype(np.int64)


def _cosines(series: Floats) -> Floats:
    """The DCT-II, scaled so that the terms' squares sum to the series's mean square."""
    n = series.shape[1]
    # Makhoul (1980): the even terms and then the odd ones backwards need an FFT of n points.
    spectra = np.fft.rfft(np.concatenate([series[:, ::2], series[:, 1::2][:, ::-1]], axis=1))
    spectra *= _quarter_turn(n)
    return np.concatenate([spectra.real, -spectra.imag[:, (n - 1) // 2 : 0 : -1]], axis=1)


@lru_cache(maxsize=8)
def _quarter_turn(n: int) -> np.ndarray:
    return np.asarray(np.exp(-0.5j * np.pi / n * np.arange(n // 2 + 1)) * (2**0.5 / n))


def _from_cosines(terms: Floats) -> Floats:
    n = terms.shape[1]
    spectra = terms * np.exp(0.5j * np.pi / n * np.arange(n))
    return np.asarray(np.fft.irfft(spectra, 2 * n)[:, :n] * (2**0.5 * n))
