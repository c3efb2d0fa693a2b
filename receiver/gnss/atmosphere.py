"""Delays of the ionosphere and the troposphere at L1."""

import math

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.geodesy import Floats


@frozen
class Klobuchar:
    """The broadcast coefficients, in s per semicircle^n. All zero leaves the night-time 5 ns."""

    alpha: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    beta: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)


def ionosphere_delay_m(
    model: Klobuchar,
    lat_deg: float,
    lon_deg: float,
    azimuth_deg: Floats,
    elevation_deg: Floats,
    tow_s: float | Floats,
) -> Floats:
    """Group delay (IS-GPS-200, 20.3.3.5.2.5). The carrier is advanced by as much."""
    elevation = np.maximum(elevation_deg, 0.0) / 180  # the model works in semicircles
    azimuth = np.radians(azimuth_deg)
    earth_angle = 0.0137 / (elevation + 0.11) - 0.022
    lat = np.minimum(np.maximum(lat_deg / 180 + earth_angle * np.cos(azimuth), -0.416), 0.416)
    lon = lon_deg / 180 + earth_angle * np.sin(azimuth) / np.cos(np.pi * lat)
    magnetic = lat + 0.064 * np.cos(np.pi * (lon - 1.617))
    a, b = model.alpha, model.beta
    amplitude_s = np.maximum(a[0] + magnetic * (a[1] + magnetic * (a[2] + magnetic * a[3])), 0.0)
    period_s = np.maximum(b[0] + magnetic * (b[1] + magnetic * (b[2] + magnetic * b[3])), 72e3)
    x2 = (2 * np.pi * ((43_200 * lon + tow_s) % 86_400 - 50_400) / period_s) ** 2
    vertical_s = 5e-9 + (x2 < 1.57**2) * amplitude_s * (1 - x2 / 2 + x2 * x2 / 24)
    delay_m: Floats = SPEED_OF_LIGHT_M_S * (1 + 16 * (0.53 - elevation) ** 3) * vertical_s
    return delay_m


def troposphere_delay_m(lat_deg: float, height_m: float, elevation_deg: Floats) -> Floats:
    """Saastamoinen's zenith delay in a standard atmosphere, mapped as in RTCA DO-229."""
    height_m = min(max(height_m, -1000.0), 44_000.0)  # the pressure law reaches zero at 44.3 km
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    celsius = max(15.0 - 6.5e-3 * height_m, -56.5)
    vapour_hpa = 0.7 * 6.112 * math.exp(17.62 * celsius / (243.12 + celsius))  # Magnus, 70 %
    gravity = 1 - 0.00266 * math.cos(2 * math.radians(lat_deg)) - 2.8e-7 * height_m
    dry_m = 0.0022768 * pressure_hpa / gravity
    wet_m = 0.002277 * (1255 / (celsius + 273.15) + 0.05) * vapour_hpa
    sine = np.sin(np.radians(np.maximum(elevation_deg, 0.0)))
    delay_m: Floats = (dry_m + wet_m) * 1.001 / np.sqrt(0.002001 + sine * sine)
    return delay_m
