"""From a fit to what the stage hands on, compiled. The layouts are those of `fit_kernel`."""

import numpy as np

from receiver.dsp.jit import kernel
from receiver.multipath.fit_kernel import LINEAR, LOADINGS, QUADRATIC, Complexes, Floats, profile_at


@kernel
def carrier_history(
    values: Floats,
    frame: tuple[float, float],
    u: Floats,
    factors: Floats,
    carrier: Complexes,
    slides: Floats,
) -> tuple[Floats, float, float]:
    """A path's cycles at `u`, the span of the motion's part in them, and Σ |carrier|²·slides."""
    cycles, lowest, highest, moment = np.empty(u.size), np.inf, -np.inf, 0.0
    for m in range(u.size):
        bent = factors[0, m]
        for k in range(1, len(factors)):
            bent += values[LOADINGS + k - 1] * factors[k, m]
        lowest, highest = min(lowest, bent), max(highest, bent)
        cycles[m] = bent + u[m] * (
            values[LINEAR] + frame[0] + (values[QUADRATIC] + frame[1]) * u[m]
        )
    for m in range(carrier.size):
        moment += (carrier[m].real ** 2 + carrier[m].imag ** 2) * slides[m]
    return cycles, highest - lowest, moment


@kernel
def shapes_by_tap(
    table: Complexes,
    first: float,
    step: float,
    delay: float,
    amplitude: complex,
    misshape: Complexes,
    colourer: Complexes,
) -> tuple[Complexes, Complexes]:
    """A path's profile and its `misshape` as taps, both turned back by its phase."""
    profile = np.empty((2, misshape.size), np.complex64)
    profile_at(table, first, step, delay, profile)
    size = np.sqrt(amplitude.real**2 + amplitude.imag**2)
    turn = np.conj(amplitude) * (1 / size if size else 1.0)
    fitted, added = np.zeros(len(colourer), np.complex64), np.zeros(len(colourer), np.complex64)
    for k in range(len(colourer)):
        for d in range(misshape.size):
            fitted[k] += colourer[k, d] * profile[0, d]
            added[k] += colourer[k, d] * misshape[d]
        fitted[k], added[k] = fitted[k] * size, added[k] * turn
    return fitted, added
