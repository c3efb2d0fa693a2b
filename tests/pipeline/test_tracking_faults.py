"""What is wrong with real recordings gives the right result, on the naive simulator's samples."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.acquisition.records import Search
from receiver.multipath.records import Epoch, Status
from receiver.notice import Notice
from receiver.sources.stream import Gap
from tests.plain_signals import (
    SKY,
    Recording,
    Satellite,
    errors_m,
    generate,
    only,
    rows,
    run,
    shifted,
)

RATE_HZ = 2.6e6
PRNS = tuple(satellite.prn for satellite in SKY)


@pytest.fixture(scope="module")
def samples():
    return generate(SKY, 0.52)


def assert_right(events, satellites=SKY, within_m=3.0):
    assert {found.prn for found in rows(events)} == {satellite.prn for satellite in satellites}
    assert np.abs(errors_m(events, satellites)).max() < within_m
    assert {len(found.paths) for found in rows(events)} == {1}


def told(events):
    notices = [notice.text for notice in only(Notice, events)]
    return " ".join(notices + [text for search in only(Search, events) for text in search.warnings])


def test_a_clean_recording_needs_no_remark(samples):
    events = run(Recording(samples))
    assert_right(events)
    assert {found.status for found in rows(events)} == {Status.CLEAN}
    assert not told(events)
    assert not only(Gap, events)


@pytest.mark.parametrize("scale", [1e-6, 3e4])
def test_scale_and_dc_change_nothing(samples, scale):
    events = run(Recording(((samples + (3 - 2j)) * scale).astype(np.complex64)), prns=PRNS)
    reference = run(Recording(samples), prns=PRNS)
    np.testing.assert_allclose(errors_m(events), errors_m(reference), atol=0.02)


def test_clipping_costs_little(samples):
    assert_right(run(Recording(np.clip(samples.view(np.float32), -0.4, 0.4).view(np.complex64))))


def test_blocks_and_threads_change_no_bit(samples):
    def measured(block, threads):
        events = run(Recording(samples, block=block), cpi_s=0.2, threads=threads)
        return [
            (r.code_phase_chips, r.sigma_m, r.carrier_cycles, r.conventional) for r in rows(events)
        ]

    assert measured(7919, 1) == measured(10**7, 3)


def test_reading_beside_the_correlator_changes_no_bit():
    samples = generate(SKY[:2], 0.85, 12e6)

    def measured(threads, may_stall):
        source = Recording(samples, 12e6)
        source.info = replace(source.info, n_samples=None if may_stall else samples.size)
        events = run(source, cpi_s=0.4, prns=PRNS[:2], threads=threads)
        return [(r.code_phase_chips, r.carrier_cycles) for r in rows(events)]

    assert len(alone := measured(1, False)) == 4
    assert measured(2, False) == alone == measured(2, True)


@pytest.mark.parametrize(
    ("damage", "if_hz"),
    [
        (np.conj, 0.0),
        (lambda x: (x.imag + 1j * x.real).astype(np.complex64), 0.0),
        (lambda x: shifted(x, 200e3).conj(), 200e3),
    ],
    ids=["negated", "swapped", "negated with an IF"],
)
def test_a_mirrored_spectrum_is_turned_round(samples, damage, if_hz):
    events = run(Recording(damage(samples), if_hz=if_hz))
    assert_right(events)
    assert "--conjugate" in told(events)
    for found, satellite in zip(rows(events), SKY, strict=True):
        assert found.doppler_hz == pytest.approx(satellite.doppler_hz, abs=0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_if_either_way_up(sign):
    baseband = generate(SKY, 0.3, 5.714e6)
    real = np.ascontiguousarray(shifted(baseband, sign * 1.405e6, 5.714e6).real)
    events = run(Recording(real, 5.714e6, 1.405e6), prns=PRNS)
    assert_right(events, within_m=6.0)
    assert ("mirrored" in told(events)) == (sign < 0)


def test_an_oscillator_20_ppm_off_widens_the_search():
    sky = [replace(satellite, doppler_hz=satellite.doppler_hz - 31.5e3) for satellite in SKY]
    events = run(Recording(generate(sky, 0.3)))
    assert_right(events, sky)
    assert "widened" in told(events)


@pytest.mark.parametrize("offset_hz", [90.0, 700.0, -3000.0, 25e3])
def test_a_carrier_offset_without_code_drift(samples, offset_hz):
    events = run(Recording(shifted(samples, offset_hz)), cpi_s=0.25)
    assert_right(events, within_m=4.0)
    assert only(Epoch, events)[-1].carrier_offset_hz == pytest.approx(offset_hz, abs=40)
    assert not only(Gap, events)


@pytest.mark.parametrize("lost", [1, 3, 7, 1000, 2600, 5 * 2600, 262_144])
def test_lost_samples_are_reported_and_not_spanned(samples, lost):
    at = round(0.2103 * RATE_HZ)
    events = run(Recording(np.delete(samples, np.s_[at : at + lost])), cpi_s=0.15)
    (gap,) = only(Gap, events)
    assert gap.time_s == pytest.approx(0.2103, abs=0.002)
    epochs = only(Epoch, events)
    assert {epoch.segment for epoch in epochs} == {0, 1}
    for epoch in epochs:
        assert abs(epoch.time_s - 0.2103) > epoch.cpi_s / 2
        for found, satellite in zip(epoch.satellites, SKY, strict=True):
            assert abs(satellite.error_m(found, epoch.segment * lost / RATE_HZ)) < 5


@pytest.mark.parametrize("lost", [1, 2, 2600])
def test_lost_samples_show_through_beating_echoes(lost):
    beats_hz = (41.0, -27.0, 12.0, 3.0)
    sky = [replace(s, echoes=((0.25, 0.7j, hz),)) for s, hz in zip(SKY, beats_hz, strict=True)]
    samples = np.delete(generate(sky, 0.52), np.s_[780_000 : 780_000 + lost])
    (gap,) = only(Gap, run(Recording(samples), prns=PRNS))
    assert gap.time_s == pytest.approx(0.3, abs=0.003)


@pytest.mark.parametrize("rate_hz", [2e6, 2.048e6, 16.367667e6])
def test_any_sample_rate(rate_hz):
    events = run(Recording(generate(SKY, 0.1, rate_hz), rate_hz), prns=PRNS)
    assert_right(events, within_m=10.0)
    assert np.abs(errors_m(events) / [found.sigma_m for found in rows(events)]).max() < 4


def test_seventy_msps():
    events = run(Recording(generate(SKY[:2], 0.045, 70e6), 70e6), prns=PRNS)
    assert_right(events, SKY[:2])


@pytest.mark.parametrize("rate_hz", [2.046e6, 4.092e6])
def test_whole_samples_per_chip_near_zero_doppler_widen_sigma(rate_hz):
    sky = [Satellite(3, 0.0, 100.2), Satellite(11, 30.0, 611.73), Satellite(19, 2840.0, 902.12)]
    events = run(Recording(generate(sky, 0.5, rate_hz), rate_hz), prns=(3, 11, 19))
    sigmas_m = np.array([found.sigma_m for found in rows(events)])
    assert {len(found.paths) for found in rows(events)} == {1}
    assert np.all(np.abs(errors_m(events, sky)) < 2.5 * sigmas_m)
    assert sigmas_m[0] > 3 * sigmas_m[2]


def test_a_filter_removes_that_limit():
    sky = [Satellite(3, 0.0, 100.2 + 1 / 28)]
    samples = generate(sky, 0.2, 4.092e6 * 1.0, bandwidth_hz=3.8e6)
    (found,) = rows(run(Recording(samples, 4.092e6, bandwidth_hz=3.8e6), prns=(3,)))
    assert found.sigma_m < 1
    assert abs(sky[0].error_m(found)) < 6  # the naive simulator's own step is 10 m


@pytest.mark.parametrize("count", [1, 4])
def test_a_signal_without_noise(count):
    assert_right(run(Recording(generate(SKY[:count], 0.3, noise=0.0))), SKY[:count], within_m=1.5)


def test_noise_alone_gives_empty_epochs():
    events = run(Recording(generate([], 0.3)), cpi_s=0.1)
    assert not rows(events)
    assert not any(search.found for search in only(Search, events))


def test_a_strong_satellite_has_no_ghosts():
    sky = [Satellite(7, 1003.0, 55.5, cn0_dbhz=55.0)]
    events = run(Recording(generate(sky, 0.2)))
    assert_right(events, sky)
    assert [found.prn for search in only(Search, events) for found in search.found] == [7]


@pytest.mark.parametrize("duration_s", [0.0002, 0.0011, 0.003, 0.012])
def test_very_short_recordings_end_cleanly(samples, duration_s):
    events = run(Recording(samples[: round(duration_s * RATE_HZ)]))
    assert len(only(Search, events)) >= 1
    assert len(rows(events)) == (len(SKY) if duration_s > 0.011 else 0)
