"""Where each row of a replica lies among the samples, and rows carried over to a newer replica."""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.floating import Ints
from receiver.dsp.jit import kernel
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.signals.signal import ROW_S

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex64]


@kernel
def lay_out(
    times: tuple[float, float, float],
    carrier: tuple[float, float, float, float],
    sampling: tuple[float, float, int, int, float],
    floats: Floats,
    ints: Ints,
    turns: Complexes,
) -> None:
    """One channel's rows, from `Steering.row_times`.

    `carrier` is an instant and its cycles, frequency and rate. `sampling` is the instant of sample
    0, the rate, the samples in a row, the replica's phases, and the chips in a sample. Fills
    `floats` with each row's middle, lag, cycles and step, and `ints` with its start and phase.
    """
    time_s, cycles, doppler_hz, rate_hz_s = carrier
    origin_s, rate_hz, row_samples, phases, spacing_chips = sampling
    for m in range(turns.size):
        floats[0, m] = times[0] + m * (times[1] + m * times[2])
        exact = (floats[0, m] - (ROW_S / 2 + origin_s)) * (rate_hz * phases)
        fine = max(np.rint(exact), 0.0)
        start = np.ceil((fine - 0.5) / phases)
        ints[0, m], ints[1, m] = start, start * phases - fine
        elapsed_s = (start + (row_samples - 1) / 2) / rate_hz + (origin_s - time_s)
        floats[1, m] = (fine - exact) * (spacing_chips / phases)
        floats[2, m] = cycles + elapsed_s * (doppler_hz + rate_hz_s / 2 * elapsed_s)
        floats[3, m] = (doppler_hz + rate_hz_s * elapsed_s) / rate_hz
    for m in range(turns.size):
        cosine, sine = cosine_and_sine(floats[2, m])
        turns[m] = complex(cosine, -sine)


@kernel
def turn_rows(taps: Complexes, cycles: Floats, out: Complexes) -> None:
    """`out` = `taps`, with each row turned by that many cycles."""
    turns = np.empty(cycles.size, np.complex64)
    for m in range(cycles.size):
        cosine, sine = cosine_and_sine(cycles[m])
        turns[m] = complex(cosine, sine)
    for m in range(cycles.size):
        for k in range(taps.shape[1]):
            out[m, k] = taps[m, k] * turns[m]
