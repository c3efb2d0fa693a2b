"""The multipath stage from IF samples. scripts/accuracy.py runs these cases at length."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.acquisition.records import Search
from receiver.config.input import InputConfig
from receiver.config.simulation import SimulationConfig
from receiver.multipath.records import Epoch, PathKind, Status
from receiver.simulation.simulator import Simulator
from receiver.sources.opening import open_source
from receiver.sources.stream import Gap
from receiver.studies.scoring import range_error_m
from tests.plain_signals import SKY, Recording, errors_m, generate, only, rows, run

POCKETSDR = "recordings/pocketsdr/L1_20211202_084700_4MHz_IQ.bin"


def simulate(satellites, duration_s=1.03, processing=None, **settings):
    """The rows, their errors and the events, with PRNs from 1 up."""
    numbered = [{"prn": prn, **satellite} for prn, satellite in enumerate(satellites, start=1)]
    settings = {"front_end": {"bandwidth_hz": 3.8e6}, "reference_time_s": 0.512, **settings}
    source = Simulator(SimulationConfig(satellites=numbered, duration_s=duration_s, **settings))
    events = run(source, prns=tuple(range(1, len(satellites) + 1)), **(processing or {}))
    truths = [source.truth.at(found.prn, found.time_s) for found in rows(events)]
    pairs = zip(rows(events), truths, strict=True)
    errors = [range_error_m(found.code_phase_chips, true.code_phase_chips) for found, true in pairs]
    return rows(events), np.array(errors), events


def echo(delay_chips, amplitude, doppler_hz=0.0, rate_hz_s=0.0, **more):
    return {
        "delay_chips": delay_chips,
        "amplitude": amplitude,
        "doppler_hz": doppler_hz,
        "doppler_rate_hz_s": rate_hz_s,
        **more,
    }


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
def test_the_papers_cases(arithmetic):
    cases = [
        (0.03, 1, 10.3),
        (0.03, 1, 20.6),
        (0.03, 0.5, 51.5),
        (0.5, 1, 51.5),
        (1, 1, 51.5),
        (1, 0.5, 10.3),
    ]
    satellites = [{"echoes": [echo(d, a, 0.0, rate)]} for d, a, rate in cases]
    found, errors, _ = simulate(
        satellites, processing={"arithmetic": arithmetic}, reference_time_s=0.0
    )
    assert rms(errors) < 0.7
    for row, (delay_chips, amplitude, rate_hz_s) in zip(found, cases, strict=True):
        los, nlos = row.paths
        assert (los.kind, nlos.kind, row.status) == (PathKind.LOS, PathKind.NLOS, Status.SEPARATED)
        gained_m = rate_hz_s * 0.512**2 / 2 * 0.1903
        assert nlos.excess_delay_m == pytest.approx(delay_chips * 293.05 - gained_m, abs=3)
        assert nlos.doppler_rate_hz_s - los.doppler_rate_hz_s == pytest.approx(rate_hz_s, abs=0.3)
        assert nlos.doppler_hz - los.doppler_hz == pytest.approx(rate_hz_s * 0.512, abs=0.1)
        assert nlos.relative_amplitude == pytest.approx(amplitude, abs=0.05)


def test_a_lone_satellites_null_is_no_gap():
    satellite = {"prn": 9, "doppler_hz": 20.0, "echoes": [echo(0.5, 1.0, 0.0, 51.5)]}
    settings = {"seed": 1565702412, "duration_s": 1.03, "front_end": {"bandwidth_hz": 3.8e6}}
    events = run(Simulator(SimulationConfig(satellites=[satellite], **settings)), prns=(9,))
    assert not only(Gap, events)
    assert [len(row.paths) for row in rows(events)] == [2]


def test_three_echoes_on_a_wandering_clock_with_the_strongest_far_behind():
    echoes = [echo(0.03, 1.0, 2.0), echo(0.4, 0.5, -2.0), echo(1.5, 2.0, 0.0, 10.0)]
    found, errors, _ = simulate(
        [{"echoes": echoes}] * 6, oscillator={"kind": "tcxo", "drift_hz_s": 10}
    )
    assert [len(row.paths) for row in found] == [4] * 6
    assert rms(errors) < 1.0
    assert (
        rms([range_error_m(r.conventional.code_phase_chips, r.code_phase_chips) for r in found])
        > 100
    )


@pytest.mark.parametrize(
    ("satellite", "settings"),
    [
        ({}, {"oscillator": {"kind": "tcxo", "allan_deviation": 1e-9}}),
        ({"jerk_m_s3": 3.0}, {}),
        ({"doppler_rate_hz_s": 300.0}, {}),
        ({}, {"front_end": {"declare_bandwidth": False, "droop_db": 3, "group_delay_bow_s": 2e-7}}),
    ],
    ids=["clock", "jerk", "6 g", "filter"],
)
def test_these_make_no_echo(satellite, settings):
    found, errors, _ = simulate([satellite] * 6, **settings)
    assert [row.status for row in found] == [Status.CLEAN] * 6
    assert np.std(errors) < 0.7


def test_cross_correlation_with_the_same_bits_makes_no_echo():
    satellites = [{"cn0_dbhz": 55, "doppler_hz": 0}, {"doppler_hz": 1020}, {"doppler_hz": -1800}]
    found, _, _ = simulate(satellites, data_bits=False)
    assert [len(row.paths) for row in found] == [1] * 3


def test_static_echoes_on_another_simulators_samples():
    sky = [replace(s, echoes=((0.5, 0.5 * 1j**k, 0.0),)) for k, s in enumerate(SKY)]
    events = run(Recording(generate(sky, 0.4, 2.6e6, bandwidth_hz=2.4e6), bandwidth_hz=2.4e6))
    assert [len(row.paths) for row in rows(events)] == [2] * 4
    assert np.abs(errors_m(events, sky)).max() < 3


@pytest.mark.parametrize("amplitude", [0.5, 2.0])
def test_a_los_blocked_on_all_satellites_is_flagged_and_taken_up_again(amplitude):
    satellite = {
        "blocked": [{"start_s": 0.6, "end_s": 1.9}],
        "echoes": [echo(0.8, amplitude, -9.0)],
    }
    found, errors, events = simulate([satellite] * 4, 2.6, {"cpi_s": 0.5})
    gone = np.array([0.6 < row.time_s < 1.9 for row in found])
    assert len(found) == 20
    assert not only(Gap, events)
    assert [row.status is Status.NLOS_ONLY for row in found] == gone.tolist()
    assert np.abs(errors[~gone]).max() < 3
    for row in np.array(found)[gone]:
        assert [path.kind for path in row.paths] == [PathKind.NLOS]
        assert row.sigma_m > 200


def test_a_fade_to_20_dbhz_is_held():
    fade = {"fades": [{"start_s": 1.3, "end_s": 4.4, "cn0_dbhz": 20}], "doppler_hz": 1300}
    found, errors, _ = simulate([fade, {"doppler_hz": -2100}], 6.2, oscillator={"kind": "tcxo"})
    faded = [row for row in found if row.prn == 1]
    assert len(faded) == 6
    assert {row.arc for row in faded} == {faded[0].arc}
    assert faded[2].status is Status.WEAK
    assert faded[2].cn0_dbhz == pytest.approx(20, abs=2)
    assert np.abs(errors / [row.sigma_m for row in found]).max() < 3.5


def test_a_satellite_that_appears_later_is_found():
    late = {"blocked": [{"start_s": 0, "end_s": 1.2}]}
    found, errors, events = simulate([{}, late], 3.1)
    assert [row.prn for row in found] == [1, 1, 1, 2]
    assert [[a.prn for a in search.found] for search in only(Search, events)] == [[1], [2]]
    assert np.abs(errors).max() < 1.5


def test_a_satellite_cancelled_by_its_echo_at_the_start_is_found():
    satellite = {"echoes": [echo(0.03, 1.0, 0.0, 10.3, phase_deg=180)]}
    (row,), errors, _ = simulate([satellite], reference_time_s=0.0)
    assert len(row.paths) == 2
    assert abs(errors[0]) < 1.5


def test_carrier_and_bits_run_on_through_20_ms_cpis():
    source = Simulator(
        SimulationConfig(satellites=[{"prn": 1, "doppler_rate_hz_s": 20}], duration_s=1.0)
    )
    found = rows(run(source, prns=(1,), cpi_s=0.02))
    offsets = [row.carrier_cycles - source.truth.at(1, row.time_s).carrier_cycles for row in found]
    assert len(found) >= 49
    assert not any(row.carrier_slip for row in found[1:])
    assert np.ptp(offsets) < 0.1
    products = [
        np.sign(llr) * source.truth.bit(1, row.time_s + (start + 10 - row.code_periods) / 1000)
        for row in found[1:]
        if row.bits
        for start, llr in zip(range(row.bits.first_period, 10**4, 20), row.bits.llr, strict=False)
    ]
    assert abs(sum(products)) == len(products) >= 47


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        (POCKETSDR, {"format": "ci8", "sample_rate_hz": 4e6, "conjugate": True}),
        (
            "recordings/pocketsdr/L1_20211201_054600_24MHz_I.bin",
            {"format": "ri8", "sample_rate_hz": 24e6, "if_hz": 6e6},
        ),
        (
            "recordings/flight/sxnsr_test_data_flight.stream",
            {"format": "ri2", "sample_rate_hz": 20.48e6, "if_hz": 5499998.474},
        ),
        ("recordings/ion/20170911_1118Z.sdrx", {}),
        ("recordings/ion/SX3_AltBOC_DualRF.smfx", {}),
        ("recordings/ion/L125_III1b_15s.usbx", {}),
    ],
)
def test_real_front_ends_and_clocks_make_no_echo(shared, name, flags):
    events = run(open_source(str(shared / name), InputConfig(**flags)))
    assert len(rows(events)) >= 8
    assert {len(row.paths) for row in rows(events)} == {1}
    expected_s = [0.044, 0.088] if "24MHz" in name else []
    assert [gap.time_s for gap in only(Gap, events)] == pytest.approx(expected_s, abs=0.002)


@pytest.mark.parametrize(
    ("delay", "amplitude", "doppler_hz", "rate_hz_s", "arithmetic"),
    [(2, 0.5, 10.0, 20.0, "float"), (1, 0.7, 0.0, 51.5, "float"), (4, 0.5, -6.0, 0.0, "fixed")],
)
def test_a_real_recording_plus_a_chirped_copy_of_itself(
    shared, delay, amplitude, doppler_hz, rate_hz_s, arithmetic
):
    samples = np.fromfile(shared / POCKETSDR, np.int8).astype(np.float32).view(np.complex64).conj()
    t = np.arange(samples.size) / 4e6
    copy = np.roll(samples, delay) * np.exp(2j * np.pi * t * (doppler_hz + rate_hz_s / 2 * t))
    mixed = (samples + amplitude * copy).astype(np.complex64)
    before, after = (
        {row.prn: row for row in only(Epoch, run(Recording(x, 4e6), arithmetic=kind))[0].satellites}
        for x, kind in ((samples, "float"), (mixed, arithmetic))
    )
    for prn in (26, 31, 29, 16):
        _, nlos = after[prn].paths
        assert nlos.excess_delay_m == pytest.approx(delay * 74.95, abs=5)
        assert nlos.relative_amplitude == pytest.approx(amplitude, abs=0.05)
        assert abs(range_error_m(after[prn].code_phase_chips, before[prn].code_phase_chips)) < 1


def test_every_satellite_over_the_water_is_held_with_its_echo(shared):
    flags = InputConfig(format="ci1", sample_rate_hz=2.6e6, duration_s=5.2)
    epochs = only(Epoch, run(open_source(str(shared / "scenes/drone_over_water.bin"), flags)))
    assert len(epochs) == 5
    for epoch in epochs:
        paths = {row.prn: row.paths for row in epoch.satellites}
        for prn in (3, 16, 22, 26, 27, 29, 31, 32):
            assert [path.relative_amplitude for path in paths[prn]] == pytest.approx(
                [1, 0.7], abs=0.06
            )


def test_two_sigmas_cover_19_in_20_errors_of_a_walker():
    kinds = [{}, {"echoes": [echo(0.3, 0.6, 5.0)]}, {"diffuse": {}}, {"foliage": {}}]
    motion = {"velocity_m_s": (0, 1.4, 0), "stride": {}}
    scores = []
    for seed in range(6):  # the share is then good to 1.4%
        found, errors, _ = simulate(kinds * 2, 5.2, seed=seed, motion=motion)
        scores += list(errors / [row.sigma_m for row in found])
    assert len(scores) == 240
    assert 0.9 <= np.mean(np.abs(scores) < 2) < 1


def test_a_pilot_cancelled_by_its_echo_at_the_start_is_found():
    satellite = {
        "prn": 9,
        "signal": "beidou",
        "echoes": [echo(0.01, 1.0, 0.0, 10.3, phase_deg=180)],
    }
    source = Simulator(SimulationConfig(satellites=[satellite], duration_s=1.03))
    assert [len(row.paths) for row in rows(run(source, prns=(9,), signals=("beidou",)))] == [2]


def test_leaks_between_a_generators_satellites_make_no_echo(shared):
    flags = InputConfig(format="ci1", sample_rate_hz=2.6e6, duration_s=8.3)
    found = rows(run(open_source(str(shared / "scenes/open_sky.bin"), flags)))
    assert [row.status for row in found] == [Status.CLEAN] * 80


def test_samples_of_few_bits_give_the_toas_of_the_same_samples_held_finely():
    coarse = np.rint(20 * generate(SKY, 1.03, bandwidth_hz=2.4e6))
    fine = coarse + np.random.default_rng(0).uniform(-1e-3, 1e-3, coarse.size).astype(np.float32)
    prns = tuple(satellite.prn for satellite in SKY)
    pairs = list(zip(*(rows(run(Recording(x), prns=prns)) for x in (coarse, fine)), strict=True))
    assert len(pairs) == len(SKY)
    for one, other in pairs:
        apart_m = range_error_m(one.code_phase_chips, other.code_phase_chips)
        assert 1e-3 < abs(apart_m) < 0.2 * other.sigma_m
        assert one.cn0_dbhz == pytest.approx(other.cn0_dbhz, abs=0.05)
