"""Signals that come or go within a CPI, as at the corner of a building."""

import numpy as np
import pytest

from tests.multipath.slow_time import TIMES_S, Ray, channel, direction, separated, stride_cycles


def passing(seed, on_s, off_s):
    """What is found of a satellite that shows for a time, beside three clear ones on a walker."""
    rng = np.random.default_rng(seed)
    cycles = [stride_cycles(direction(2.1 * k, 0.3 + 0.3 * k)) for k in range(4)]
    shown = (on_s < TIMES_S) & (off_s > TIMES_S)
    brief = channel(9, [Ray(0.0, shown * 1.0, 13.0, cycles=cycles[3])], rng, 42.0, is_timed=True)
    clear = [channel(k + 1, [Ray(cycles=cycles[k])], rng) for k in range(3)]
    return separated([brief, *clear])[0], shown


@pytest.mark.parametrize(("on_s", "off_s"), [(0, 0.3), (0.35, 0.7), (0.45, 2), (0, 0.6)])
def test_a_signal_in_a_part_of_the_cpi_keeps_its_doppler_and_its_bits(on_s, off_s):
    for seed in range(8):
        found, shown = passing(seed, on_s, off_s)
        assert found.arrivals[0].snr > 8  # half of what was sent
        assert found.arrivals[0].frequency_hz == pytest.approx(13, abs=10)
        # With the right bits wiped, the rows turn smoothly.
        sums = np.convolve(found.series[shown], np.ones(6), "valid")
        assert (sums[6:] * sums[:-6].conj()).real.min() > 0
