"""QZSS, Galileo and BeiDou against their chips, the receiver's spectra and their time scales."""

import numpy as np
import pytest

from receiver.config.load import load_config
from receiver.config.simulation import SimulationConfig
from receiver.gnss import inav
from receiver.gnss.rinex import read_navigation
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.signals.selection import signal_of
from receiver.simulation.simulator import Simulator
from receiver.studies.simulated_signals import assistance_rinex, with_simulated_signals

SCENE = {"lat_deg": 35, "lon_deg": 139, "signals": ["all"]}


def simulator(**keys):
    return Simulator(SimulationConfig(**keys), galileo_codes="made-up")


def sent(name, prn, rate_hz, chips=0.0, **keys):
    satellite = {"prn": prn, "signal": name, "code_phase_chips": chips, "period_in_bit": 3}
    satellite |= {"doppler_hz": 0, "phase_deg": 0, "cn0_dbhz": 10 * np.log10(rate_hz)}
    source = simulator(sample_rate_hz=rate_hz, noise=False, satellites=[satellite], **keys)
    return source.truth, np.concatenate([block.samples for block in source.blocks()])


def test_e1_is_data_less_pilot_with_the_subcarriers_of_the_icd():
    truth, x = sent("galileo", 11, 12.276e6, 1 / 24, duration_s=0.04, front_end={"shape": "none"})
    e1, satellite = signal_of(System.GALILEO, "made-up"), Satellite(System.GALILEO, 11)
    phase = (np.arange(12) + 0.5) / 12 * 2 * np.pi
    slow, fast = np.sqrt(10 / 11) * np.sign(np.sin(phase)), np.sign(np.sin(6 * phase)) / np.sqrt(11)
    symbols = [truth.bit(satellite, 0.004 * n + 0.002) for n in range(10)]
    data = np.kron(symbols, np.kron(e1.data_code(11), slow + fast))
    pilot = np.kron(e1.secondary_code(11)[3:13], np.kron(e1.code(11), slow - fast))
    assert abs(x - (data - pilot)).max() < 1e-4
    assert set(symbols) == {-1, 1}


@pytest.mark.parametrize(("name", "prn"), [("qzss", 195), ("galileo", 11), ("beidou", 30)])
def test_filtered_samples_are_the_unfiltered_chips_cut_to_the_band(name, prn):
    keys = {"duration_s": 0.03}
    _, chips = sent(name, prn, 12.276e6, 1 / 24, front_end={"shape": "none"}, **keys)
    _, x = sent(name, prn, 4.092e6, 1 / 24, **keys)
    bins = np.arange(-50_000, 50_000)  # the flat part of the band
    window = np.hanning(x.size)
    spectrum = np.fft.fft(chips)[np.r_[0:61_380, -61_380:0]] / 3
    spectrum *= np.sinc(np.fft.fftfreq(x.size) / 3)  # each value is held for a twelfth of a chip
    exact, made = (np.fft.fft(one * window)[bins] for one in (np.fft.ifft(spectrum), x))
    assert np.linalg.norm(made - exact) < 3e-3 * np.linalg.norm(exact)


def test_b1c_has_the_spectrum_that_the_receiver_expects_of_the_sky():
    _, x = sent("beidou", 30, 12.276e6, 1 / 24, duration_s=0.01, front_end={"shape": "none"})
    b1c = signal_of(System.BEIDOU)
    chip = b1c.secondary_code(30)[3] * b1c.code(30) @ x.astype(complex).reshape(-1, 12) / 10_230
    f = np.linspace(-8, 8, 33)
    made = (
        np.exp(-2j * np.pi * np.outer(f, (np.arange(12) - 5.5) / 12)) @ chip * np.sinc(f / 12) / 12
    )
    assert made == pytest.approx(
        (b1c.pulse(f) + b1c.wideband_pulse(f)) * np.sqrt(29 / 33), abs=1e-5
    )


def test_a_scene_sends_each_system_on_its_own_time_scale():
    source = simulator(start_time="2024-03-03T00:00:12", duration_s=5, scene=SCENE)
    truth, first = source.truth, {one.system: one for one in source.truth.satellites}
    assert set(first) == set(System)
    assert max(truth.at(s, 0).elevation_deg for s in truth.satellites if s.system == "J") > 60

    def symbols(satellite, sent_s, period_s, count):
        """From the period that was sent at `sent_s`, after a flight of 70 to 100 ms."""
        true = truth.at(satellite, sent_s + 0.1)
        begun_s = sent_s + 0.1 - true.code_phase_chips / 1.023e6 + period_s / 2
        late = [truth.bit(satellite, begun_s + period_s * n) for n in range(-8, count)]
        return [late[n : n + count] for n in range(9)]

    beidou, galileo = first[System.BEIDOU], first[System.GALILEO]
    secondary = signal_of(System.BEIDOU).secondary_code(beidou.prn)
    assert secondary[:30].tolist() in symbols(beidou, 2, 0.01, 30)  # BeiDou's week starts at 14 s
    (ephemeris,) = (e for e in source.broadcast.ephemerides if e.satellite == galileo)
    message = inav.encode_message(ephemeris, GpsTime(2304, 13.0), 1)
    assert (1 - 2 * message[:30].astype(int)).tolist() in symbols(galileo, 1, 0.004, 30)


def test_the_receiver_is_given_the_simulated_signals_codes_and_orbits(tmp_path, monkeypatch):
    monkeypatch.delenv("RECEIVER_GALILEO_CODES", raising=False)
    keys = {"simulation": {"start_time": "2024-03-01T12:00:00", "scene": SCENE}}
    config = with_simulated_signals(load_config(overrides=keys))
    assert (config.processing.systems, config.processing.galileo_codes) == (
        tuple(System),
        "made-up",
    )
    chosen = load_config(overrides=keys | {"processing": {"signals": "gps"}})
    assert with_simulated_signals(chosen).processing.systems == (System.GPS,)
    broadcast = Simulator(config.simulation).broadcast
    (tmp_path / "nav").write_text(assistance_rinex(config, broadcast))
    read = {
        e.satellite: (e.toe_s, e.m0_rad, e.omega0_rad)
        for e in read_navigation(tmp_path / "nav").ephemerides
    }
    for e in broadcast.ephemerides:
        assert read[e.satellite] == pytest.approx((e.toe_s, e.m0_rad, e.omega0_rad), abs=1e-9)


@pytest.mark.parametrize(
    ("satellite", "message"),
    [
        ({"prn": 195}, "PRNs 1 to 32"),
        ({"prn": 1, "code_phase_chips": 1023}, "less than 1023"),
        ({"prn": 1, "signal": "galileo", "period_in_bit": 25}, "less than 25"),
    ],
)
def test_values_past_a_signal_s_range_are_refused(satellite, message):
    with pytest.raises(ValueError, match=message):
        SimulationConfig(satellites=[satellite])
