"""From rays to what a tracker needs: each path's delay and carrier at given instants."""

import cmath
import math

import numpy as np

from receiver.frozen import frozen
from receiver.multipath.fit_kernel import LINEAR, QUADRATIC, Complexes, Floats
from receiver.multipath.rays import Ray
from receiver.multipath.report_kernels import carrier_history, shapes_by_tap

INSTANTS = np.linspace(-0.5, 0.5, 9)  # over the CPI; 8 a second follow a stride
_MIDDLE = INSTANTS.size // 2
_CUBIC = np.linalg.pinv(np.vander(INSTANTS, 4, increasing=True))[1:3]
_CHIRP_AT_END = np.linalg.pinv(np.vander(INSTANTS - 0.5, 3, increasing=True))[1:]
_LAST_CHIRP = np.linalg.pinv(np.vander(INSTANTS[-3:] - 0.5, 3, increasing=True))[1:]
_CHIRPS = (
    np.vstack([_CUBIC, _CHIRP_AT_END]),
    np.vstack([_CUBIC, np.pad(_LAST_CHIRP, ((0, 0), (INSTANTS.size - 3, 0)))]),
)
_VIOLENT_CYCLES = 3.0  # further from a chirp than this, only the last quarter says what comes next


@frozen
class Arrival:
    """A path relative to the replica. A larger delay is a later arrival.

    `delays_chips` holds at the CPI's start, middle and end, and `cycles` at `INSTANTS`. Doppler and
    rate hold at the middle, and `next_chirp` is the two at the end. `snr` is per row. `shape` and
    `misshape` are the fitted profile and what the measured one adds to it, by tap.
    """

    delays_chips: tuple[float, float, float]
    sigma_chips: float
    cycles: Floats
    frequency_hz: float
    frequency_sigma_hz: float
    rate_hz_s: float
    rate_sigma_hz_s: float
    next_chirp: tuple[float, float]
    amplitude: float
    snr: float
    resolved: bool
    whole: bool
    shape: Complexes
    misshape: Complexes


def arrival(ray: Ray, factors: Floats) -> Arrival:
    """`factors` is the shared motion at `INSTANTS`."""
    model, problem, p = ray.model, ray.model.problem, ray.index
    blocks, template, values = problem.blocks, problem.template, model.paths.values[p]
    duration_s, u = blocks.duration_s, INSTANTS - blocks.late
    carrier, per_cycle = model.carriers[p], 1 / template.signal.cycles_per_chip
    cycles, bend_cycles, moment = carrier_history(
        values, blocks.frame_cycles, u, factors, carrier, model.slides_chips[p]
    )
    # The fit gives the mean delay over the path's window; its own carrier says how that moved.
    offset_chips = ray.delay_chips - moment / model.lengths.item(p)
    start, middle, end = (
        problem.drift_chips * u.item(k) - cycles.item(k) * per_cycle + offset_chips
        for k in (0, _MIDDLE, -1)
    )
    linear, quadratic, *last = (_CHIRPS[bend_cycles > _VIOLENT_CYCLES] @ cycles).tolist()
    amplitude, spread, sigmas = complex(ray.amplitude), ray.level**0.5, model.sigmas[p]
    size, (on, off) = abs(amplitude), model.paths.windows[p].tolist()
    shape, misshape = shapes_by_tap(
        template.table,
        *template.grid,
        ray.delay_chips,
        amplitude,
        model.misshapes[p],
        template.colourer,
    )
    return Arrival(
        delays_chips=(start, middle, end),
        sigma_chips=ray.sigma_chips,
        cycles=cycles + cmath.phase(amplitude) / math.tau,
        frequency_hz=linear / duration_s,
        frequency_sigma_hz=sigmas.item(LINEAR) * spread / duration_s,
        rate_hz_s=2 * quadratic / duration_s**2,
        rate_sigma_hz_s=2 * sigmas.item(QUADRATIC) * spread / duration_s**2,
        next_chirp=(last[0] / duration_s, 2 * last[1] / duration_s**2),
        amplitude=size,
        snr=size**2,
        resolved=ray.resolved,
        whole=off - on == carrier.size,
        shape=shape,
        misshape=misshape,
    )
