"""Sines and angles for kernels. The library's are calls, which no loop is vectorised across."""

import numpy as np

from receiver.dsp.jit import inner


@inner
def cosine_and_sine(cycles: float) -> tuple[float, float]:
    """To 1e-5, by Taylor series of the half angle."""
    x = np.pi * (cycles - np.rint(cycles))
    q = x * x
    s = x * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880)))))
    c = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320 - q * (1 / 3628800)))))
    return c * c - s * s, 2 * s * c


@inner
def arctangent(y: float, x: float) -> float:
    """arctan(y/x) in radians, to 2e-5 (Abramowitz and Stegun, 4.4.47)."""
    t = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-300)
    q = t * t
    angle = t * (0.999866 + q * (-0.3302995 + q * (0.180141 + q * (-0.085133 + q * 0.0208351))))
    return float(np.copysign(angle if abs(y) <= abs(x) else np.pi / 2 - angle, x * y))
