"""One antenna and one clock: what all paths share is no echo."""

import numpy as np
import pytest
from scipy.fft import dct

from receiver.multipath import phases
from receiver.multipath.clock_fit import clock_step
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.motion import NO_MOTION, _cosines, shared_motion
from receiver.multipath.sky import SkyFit
from tests.multipath.slow_time import (
    MIDDLE_S,
    TEMPLATES,
    Ray,
    T,
    channel,
    direction,
    error_m,
    separated,
    stride_cycles,
)

SKY = [direction(2 * np.pi * k / 8, 0.3 + 0.4 * (k % 3)) for k in range(8)]
U = T[5::10] / 1.024


def motion_of(cycles, ripples=0.0, energy=3e4):
    noise = np.random.default_rng(0).normal(0, (U.size / 2 / energy) ** 0.5, (2, 8, U.size))
    tracks = 2 * np.pi * cycles + noise[0], ripples + noise[1]
    return shared_motion(U, *tracks, np.full(8, energy), np.arange(8))


def test_chirps_in_noise_show_no_motion():
    assert motion_of(np.outer(np.arange(8), U + U**2)) is NO_MOTION


def test_a_stride_and_a_clock_lie_in_the_span_of_the_factors():
    cycles = np.array([stride_cycles(toward)[5::10] for toward in SKY]) + 0.2 * np.sin(19 * U)
    design = np.vstack([motion_of(cycles).factors, U**0, U, U**2]).T
    assert np.std(design @ np.linalg.lstsq(design, cycles.T)[0] - cycles.T) < 0.006


def test_a_shared_phase_is_distrusted_if_the_amplitudes_beat_with_it():
    beat = np.tile(1 + 0.3 * np.exp(8j * np.pi * U), (8, 1))
    cycles = np.angle(beat) / (2 * np.pi)
    assert motion_of(cycles).factors.std() > 0.9 * cycles.std()
    assert motion_of(cycles, np.abs(beat) - 1).factors.std() < 0.5 * cycles.std()


def walker(seed):
    rng = np.random.default_rng(seed)
    channels = []
    for prn, toward in enumerate(SKY, start=1):
        source = direction(rng.uniform(0, 2 * np.pi), 0.3)
        echo = Ray(0.3, 0.6, rng.choice([-1, 1]) * rng.uniform(4, 12), 0, stride_cycles(source))
        channels.append(channel(prn, [Ray(cycles=stride_cycles(toward)), echo], rng))
    return separated(channels)


@pytest.mark.parametrize("seed", range(3))
def test_a_walker_with_one_echo_has_two_paths(seed):
    found = walker(seed)
    assert [len(each.arrivals) for each in found] == [2] * 8
    assert np.sqrt(np.mean([error_m(each) ** 2 for each in found])) < 0.7


def test_chirps_alone_do_not_explain_the_walker(monkeypatch):
    monkeypatch.setattr(phases, "shared_motion", lambda *_: NO_MOTION)
    assert sum(each.scatter is not None or len(each.arrivals) > 2 for each in walker(0)) >= 4


@pytest.mark.parametrize("seed", range(4))
def test_a_bend_in_one_satellites_phase_alone_is_no_echo(seed):
    rng = np.random.default_rng(seed)
    channels = [channel(prn, [Ray(cycles=(prn == 1) * 2.5 * T**3)], rng) for prn in range(1, 7)]
    assert [len(each.arrivals) for each in separated(channels)] == [1] * 6


@pytest.mark.parametrize("n", [16, 17, 102])
def test_the_cosine_transform_is_scipys(n):
    series = np.random.default_rng(n).normal(size=(3, n))
    np.testing.assert_allclose(_cosines(series), dct(series) / (2**0.5 * n), atol=1e-12)


def beating_in_step(seed):
    """An equal echo 2 Hz off on every satellite, with nulls at the same instants, and a clock."""
    rng, clock = np.random.default_rng(seed), 0.06 * np.sin(4 * np.pi * T)
    beat = Ray(0.0, 2 * np.cos(2 * np.pi * T), cycles=clock)
    return separated([channel(prn, [beat], rng) for prn in range(1, 7)])


def test_a_clock_step_finds_a_bend_that_all_satellites_share():
    rng, bend = np.random.default_rng(0), 0.6 * T**3
    channels = [channel(prn, [Ray(cycles=bend)], rng) for prn in range(1, 7)]
    sky = SkyFit(channels, TEMPLATES, SearchSettings(), MIDDLE_S, map)
    models = list(sky._locked(range(6)).values())
    motion, gain = clock_step(models, NO_MOTION)
    missed = motion.at(T / 1.024)[0] - bend
    assert np.std(missed - np.polyval(np.polyfit(T, missed, 2), T)) < 1e-3
    # Each satellite loses its energy times the variance of the phase that a chirp leaves.
    left_rad = 2 * np.pi * (bend - np.polyval(np.polyfit(T, bend, 2), T))
    assert gain == pytest.approx(6 * 10**4.5 * 1.024 * np.var(left_rad), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_clock_is_told_from_beats_that_are_in_step(seed):
    assert [(len(f.arrivals), f.is_dense) for f in beating_in_step(seed)] == [(2, False)] * 6


def test_fitting_paths_and_clock_in_turn_does_not_explain_those_beats(monkeypatch):
    monkeypatch.setattr(SkyFit, "_bend_clock", lambda _: None)
    assert all(each.is_dense for each in beating_in_step(2))
