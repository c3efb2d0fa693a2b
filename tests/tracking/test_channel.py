"""What a channel makes of a CPI in which it finds only something as weak as a leak."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.multipath.proposals import Expected
from receiver.multipath.records import Conventional
from receiver.tracking.channel import Baseline, Track, advanced
from tests.multipath.slow_time import N_ROWS, Ray, channel, separated


@pytest.mark.parametrize(("doppler_hz", "is_kept"), [(8.0, True), (110.0, False)])
def test_a_faint_path_at_the_due_delay_counts_only_at_the_due_doppler(doppler_hz, is_kept):
    due = (Expected(0.0, 0.02, 0.0, 0.0, 1.0),)
    rows = channel(1, [Ray(doppler_hz=doppler_hz)], np.random.default_rng(0), 32, expected=due)
    found = replace(separated([rows])[0], over_leak=0.7)
    baseline = Baseline(Conventional(0.0, 1.0, 0.0, True), np.zeros(N_ROWS, np.complex64))
    track, row = advanced(Track(rows.slow.steering, 1), rows, found, baseline, (0, 1.024), 0.0)
    assert (row is not None) == is_kept
    assert track.steering.doppler_hz == pytest.approx(doppler_hz * is_kept, abs=1)
