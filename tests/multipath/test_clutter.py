"""Dense multipath is clutter, and a weak LOS is sought on its predicted line."""

import numpy as np
import pytest

from receiver.multipath import separation
from receiver.multipath.predicted_line import PredictedLos
from tests.multipath.profiles import CHIP_M
from tests.multipath.slow_time import (
    WAVELENGTH_M,
    Ray,
    channel,
    direction,
    error_m,
    separated,
    sigma_m,
)


def among_rays(seed):
    """Thirty rays within a walker's Doppler spread, together 6 dB down and 40 m late on average."""
    rng = np.random.default_rng(seed)

    def rays():
        delays_chips, sizes = rng.exponential(40 / CHIP_M, 30), rng.rayleigh(0.5 / 60**0.5, 30)
        return [Ray(), *map(Ray, delays_chips, sizes, rng.uniform(-7, 7, 30))]

    return separated([channel(prn, rays(), rng) for prn in range(1, 9)])


@pytest.fixture(scope="module")
def cluttered():
    return [each for seed in range(3) for each in among_rays(seed)]


def test_clutter_is_measured_and_not_listed(cluttered):
    scatters = [each.scatter for each in cluttered]
    assert all(scatters)
    assert np.mean([len(each.arrivals) for each in cluttered]) < 1.5
    assert 10 * np.log10(np.median([s.power for s in scatters])) == pytest.approx(-6, abs=1.5)
    rms_delay_m = 40 * 2**0.5
    assert np.median([s.spread_chips for s in scatters]) * CHIP_M == pytest.approx(rms_delay_m, 0.3)


def test_the_toa_among_clutter_has_an_honest_sigma(cluttered):
    errors_m = np.array([error_m(each) for each in cluttered])
    assert np.sqrt(np.mean(errors_m**2)) < 1.7
    assert 0.5 < np.sqrt(np.mean((errors_m / [sigma_m(each) for each in cluttered]) ** 2)) < 1.4


def test_a_list_of_paths_does_worse_among_clutter(cluttered, monkeypatch):
    monkeypatch.setattr(separation, "_has_clutter", lambda _: False)
    listed, whitened = ([error_m(each) ** 2 for each in run] for run in (among_rays(0), cluttered))
    assert np.mean(listed) > 2 * np.mean(whitened)


def shadowed(seed, los_dbhz, is_predicted=True, wrong_by_m=0.0, los_hz=0.0):
    """Five clear satellites and one whose echo has 40 dB-Hz. Navigation is 0.3 m/s off."""
    rng, channels = np.random.default_rng(seed), []
    for prn in range(1, 7):
        toward = direction(prn, 0.2 * prn)
        hz = toward @ [0.2, -0.2, 0.1] / WAVELENGTH_M + 1.5
        rays, late_m = [Ray(doppler_hz=hz)], 0.0
        if prn == 6:
            rays = [Ray(0, 10 ** ((los_dbhz - 40) / 20), hz + los_hz), Ray(0.5, 1, hz - 12)]
            late_m = wrong_by_m
        los = PredictedLos(late_m / CHIP_M, 5 / CHIP_M, 0.0, 2.0, 0.0, 2.0, tuple(toward))
        channels.append(channel(prn, rays, rng, 40, predicted=los if is_predicted else None))
    return separated(channels)[-1]


def is_on_the_los(found):
    return abs(error_m(found)) < min(4 * sigma_m(found), 40)


@pytest.mark.parametrize("los_dbhz", [20, 22])
def test_a_los_20_db_below_its_echo_is_found_only_if_predicted(los_dbhz):
    assert all(is_on_the_los(shadowed(seed, los_dbhz)) for seed in range(8))
    assert not any(is_on_the_los(shadowed(seed, los_dbhz, is_predicted=False)) for seed in range(4))


@pytest.mark.parametrize(
    "case",
    [{"los_dbhz": -30}, {"los_dbhz": -30, "wrong_by_m": -100}, {"los_dbhz": 20, "los_hz": 6}],
    ids=["no LOS", "a wrong fix", "an early echo from another direction"],
)
def test_a_prediction_invents_no_los(case):
    for seed in range(5):
        assert error_m(shadowed(seed, **case)) == pytest.approx(0.5 * CHIP_M, abs=4)


def test_power_at_every_delay_is_seldom_taken_for_a_leading_edge(monkeypatch):
    """Another satellite's leak is such power. This one is far stronger than any real one."""
    monkeypatch.setattr(separation, "_has_clutter", lambda _: True)
    errors_m = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        sizes = np.repeat(rng.normal(0, 0.2, (9, 52)), 20, axis=1)[:, :1024]
        leak = map(Ray, np.linspace(-2, 2, 9), sizes)
        errors_m += map(error_m, separated([channel(1, [Ray(), *leak], rng, 38, is_rough=True)]))
    assert np.sum(np.abs(errors_m) > 30) <= 2


def test_an_early_chirp_that_could_be_a_leak_is_no_leading_edge(monkeypatch):
    """The other satellite's line is far from this one's LOS, and right on that chirp."""
    monkeypatch.setattr(separation, "_has_clutter", lambda _: True)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        weak = channel(1, [Ray(), Ray(-2.0, 0.3, 340.0)], rng, 32, True, is_rough=True)
        found, _ = separated([weak, channel(2, [Ray(doppler_hz=340.0)], rng, 47)])
        assert abs(error_m(found)) < 15
