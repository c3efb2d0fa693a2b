"""Weighted least squares that leaves out the measurements that do not fit."""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats

Mask = NDArray[np.bool_]

_FALSE_ALARM_Z = 3.719  # one sound epoch in 10⁴ fails the test
_MAX_EXCLUDED = 3
_GROSS_RATIO = 100.0


@frozen
class Estimate:
    """The unknowns, their covariance (widened if the fit is poor) and the rows behind them."""

    x: Floats
    covariance: Floats
    used: Mask
    consistent: bool


def chi_square_limit(dof: int) -> float:
    """The test threshold, by Wilson and Hilferty's cube-root approximation."""
    return dof * (1 - 2 / (9 * dof) + _FALSE_ALARM_Z * math.sqrt(2 / (9 * dof))) ** 3


def estimate(design: Floats, observed: Floats, weights: Floats) -> Estimate | None:
    """Solve `design @ x = observed`, or return None if the rows of positive weight cannot.

    If the residuals fail a chi-square test, every way to leave out one row is tried, then two,
    then three. If none passes, all rows stay, unless leaving some out helps a hundredfold.
    """
    used = weights > 0
    dof = int(used.sum()) - design.shape[1]
    if dof < 0:
        return None
    try:
        x, covariance, chi2 = _fit(design, observed, weights)
        if dof > 1 and chi2 > chi_square_limit(dof):
            faults = _faults(design[used], (observed - design @ x)[used], weights[used], chi2)
            if faults:
                used[np.flatnonzero(used)[faults]] = False
                dof -= len(faults)
                x, covariance, chi2 = _fit(design, observed, weights * used)
    except np.linalg.LinAlgError:
        return None
    if not (math.isfinite(chi2) and covariance.diagonal().min() > 0):
        return None
    consistent = dof == 0 or chi2 <= chi_square_limit(dof)
    return Estimate(x, covariance if consistent else covariance * chi2 / dof, used, consistent)


def _fit(design: Floats, observed: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    weighted = design.T * weights
    covariance = np.linalg.inv(weighted @ design).astype(np.float64, copy=False)
    x = covariance @ (weighted @ observed)
    residual = observed - design @ x
    return x, covariance, float(residual * residual @ weights)


def _faults(design: Floats, residual: Floats, weights: Floats, chi2: float) -> list[int]:
    """Leaving out rows S lowers chi-square by r_S' P_SS⁻¹ r_S, for the residual projector P."""
    n_rows, n_unknowns = design.shape
    dof = n_rows - n_unknowns
    scale = np.sqrt(weights)
    white, residual = design * scale[:, None], residual * scale
    projector = np.eye(n_rows) * (1 + 1e-12) - white @ np.linalg.solve(white.T @ white, white.T)
    gross: list[int] = []
    # Many subsets offer many chances to fit by luck, so these must keep two spare rows.
    for size in range(1, min(_MAX_EXCLUDED, max(dof - 2, 1)) + 1):
        rows = _subsets(n_rows, size)
        parts = residual[rows][..., None]
        solved = np.linalg.solve(projector[rows[:, :, None], rows[:, None, :]], parts)
        left = chi2 - (parts * solved).sum(axis=(1, 2))
        best = int(left.argmin())
        if left[best] <= chi_square_limit(dof - size):
            return list(rows[best])
        if not gross and left[best] * _GROSS_RATIO**size < chi2:
            gross = list(rows[best])
    return gross


@lru_cache(maxsize=32)
def _subsets(n_rows: int, size: int) -> NDArray[np.intp]:
    return np.array(list(itertools.combinations(range(n_rows), size)), dtype=np.intp)
