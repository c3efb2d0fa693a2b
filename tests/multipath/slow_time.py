"""Rows of slow time written down from the signal model, with no samples and no correlator."""

from typing import NamedTuple

import numpy as np

from receiver.correlation.correlator import SlowTime
from receiver.correlation.steering import Steering
from receiver.gnss.satellite import Satellite, System
from receiver.multipath.bits import BitTiming
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.separation import Separator
from receiver.multipath.sky import Channel
from receiver.signals.gps_l1ca import GPS_L1CA
from tests.multipath.profiles import CHIP_M, clean_profile, ideal_templates

TEMPLATES = ideal_templates()
N_ROWS = 1024
TIMES_S = (np.arange(N_ROWS) + 0.5) / 1000
MIDDLE_S = N_ROWS / 2000
T = TIMES_S - MIDDLE_S
WAVELENGTH_M = 0.19029


class Ray(NamedTuple):
    """`cycles` is any phase history beyond the chirp."""

    delay_chips: float = 0.0
    amplitude: np.ndarray | float = 1.0
    doppler_hz: float = 0.0
    rate_hz_s: float = 0.0
    cycles: np.ndarray | float = 0.0


def channel(prn, rays, rng, cn0_dbhz=45.0, is_timed=False, **known):
    """Each ray has a random phase, and its delay follows its carrier.

    If the channel `is_timed`, it knows the place of its bit edges, as one that is being tracked.
    """
    template = TEMPLATES[Satellite(System.GPS, prn)]
    signal = 0
    for ray in rays:
        cycles = T * (ray.doppler_hz + ray.rate_hz_s / 2 * T) + ray.cycles
        early, late = (
            clean_profile(template, [(0, 0), (ray.delay_chips + step, 1)]) for step in (-1e-3, 1e-3)
        )
        slide = (cycles[N_ROWS // 2] - cycles) / 1540
        shapes = (early + late) / 2 + np.outer(slide, late - early) / 2e-3
        signal += shapes * (ray.amplitude * np.exp(2j * np.pi * (cycles + rng.random())))[:, None]
    bits = rng.choice([-1, 1], N_ROWS)[(np.arange(N_ROWS) + (lead := rng.integers(20))) // 20]
    if is_timed:
        known["timing"] = BitTiming(100 * np.eye(20)[-lead])
    rows = signal * bits[:, None] * 10 ** ((cn0_dbhz - 30) / 20)
    rows += rng.standard_normal((*rows.shape, 2)) @ [1, 1j] / np.sqrt(2)
    taps = (rows @ template.colourer.T).astype(np.complex64)
    steering = Steering(prn, 0.0, 0.0, 170.0 * prn, 0.0, 0.0, 0.0, GPS_L1CA)
    slow = SlowTime(steering, 0, TIMES_S, np.zeros(N_ROWS), taps, None, template.tap_delays_chips)
    return Channel(slow, **known)


def separated(channels, **settings):
    """In the order of the channels."""
    found = Separator(TEMPLATES, SearchSettings(**settings)).separate(channels, MIDDLE_S)
    return [found[each.slow.steering.satellite] for each in channels]


def error_m(found):
    """Of a LOS whose delay is zero."""
    return found.arrivals[0].delays_chips[1] * CHIP_M


def sigma_m(found):
    return found.arrivals[0].sigma_chips * CHIP_M


def direction(azimuth_rad, elevation_rad):
    flat = np.cos(elevation_rad)
    return np.array([flat * np.sin(azimuth_rad), flat * np.cos(azimuth_rad), np.sin(elevation_rad)])


def stride_cycles(toward):
    """A walker's sway, surge and bounce along a direction."""
    step = 2 * np.pi * 1.9 * T
    moved_m = [0.025 * np.sin(step / 2), 0.015 * np.cos(step), 0.03 * np.sin(step)]
    return toward @ moved_m / WAVELENGTH_M
