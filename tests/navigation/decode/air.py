"""A satellite's symbols on their way to the decoder: noise, fades, slips and CPIs."""

from dataclasses import dataclass, replace

import numpy as np

from receiver.gnss import lnav
from receiver.gnss.ephemeris import Broadcast
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import Bits, Conventional, Epoch, PathSet, Status
from receiver.navigation.decode.dating import Calendar
from receiver.navigation.decode.decoder import MessageDecoder
from receiver.signals.catalogue import SIGNALS
from tests.gnss.orbits import GPS, START

CPI_MS = 1024
# Every element differs, so a set that mixes the two equals neither.
UPLOADED = lnav.as_sent(
    replace(
        GPS, iode=12, iodc=12, toe_s=GPS.toe_s + 3584, toc_s=GPS.toc_s + 3584, m0_rad=2.63,
        sqrt_a=5153.7, eccentricity=0.0041, i0_rad=0.9601, omega0_rad=-1.301, omega_rad=0.31,
        crs_m=-120, crc_m=280, af0_s=-4.1e-4, af1=2e-11, omega_dot_rad_s=-8.1e-9, cic_rad=5e-8,
    )
)  # fmt: skip


@dataclass
class Sent:
    """Soft symbols of one satellite, and of their edges. The first arrives after `late_ms`."""

    satellite: Satellite
    llr: np.ndarray
    late_ms: int = 0
    edge_llr: np.ndarray | None = None

    def row(self, start_ms):
        signal = SIGNALS[self.satellite.system]
        symbol_ms, period_ms = (4, 4) if self.satellite.system == "E" else (20, 1)
        first, stop = (
            max((t - self.late_ms) // symbol_ms, 0) for t in (start_ms, start_ms + CPI_MS)
        )
        bits = Bits(first * symbol_ms // period_ms, self.llr[first:stop].astype(np.float32))
        if self.edge_llr is not None:
            bits = replace(bits, edge_llr=self.edge_llr[first:stop].astype(np.float32))
        middle_ms = start_ms + CPI_MS // 2
        periods, rest_ms = divmod(middle_ms - self.late_ms, period_ms)
        chips = 1023.0 * rest_ms
        return PathSet(
            self.satellite.prn, middle_ms / 1000, 0, periods, chips, 1.0, 0.0, 0.1, 0.0, 0.0, False,
            40.0, Status.CLEAN, (), Conventional(chips, 1.0, 0.0, True), bits, signal=signal,
        )  # fmt: skip


def soft(bits, rng, mean_llr=200.0):
    """Log-likelihood ratios in white noise; their mean, one or one per symbol, is 4 Es/N0."""
    signs = rng.choice([-1.0, 1.0]) * (1.0 - 2.0 * np.asarray(bits))
    return mean_llr * signs + np.sqrt(2 * mean_llr) * rng.normal(size=len(signs))


def faded(bits, rng, cn0_dbhz, doppler_hz, symbol_s=0.02):
    """Through Rayleigh fading, against a carrier taken from the squares of five symbols.

    That carrier slips by half a cycle where the channel turns quickly, which is in deep fades.
    """
    times_s = symbol_s * np.arange(len(bits))
    turns = np.outer(times_s, doppler_hz * np.cos(rng.uniform(0, np.pi, 16))) + rng.random(16)
    gain = np.exp(2j * np.pi * turns).sum(axis=1) * np.sqrt(symbol_s * 10 ** (cn0_dbhz / 10) / 16)
    values = gain * (1.0 - 2.0 * bits) + rng.normal(0, 0.5**0.5, 2 * len(bits)).view(complex)
    squares = np.convolve(values**2, np.ones(5) / 5, "same")
    carrier = np.sqrt(np.abs(squares)) * np.exp(0.5j * np.unwrap(np.angle(squares)))
    return 4 * (values * carrier.conj()).real


def listening(sent, duration_s, filed=(), start=START):
    """Yields the time in s and the decoder after each CPI, and once more at the end."""
    decoder = MessageDecoder(Broadcast(tuple(filed)), Calendar(start.to_datetime(), None, filed))
    for start_ms in range(0, round(1000 * duration_s) - CPI_MS + 1, CPI_MS):
        rows = tuple(one.row(start_ms) for one in sent)
        decoder.push(Epoch(rows[0].time_s, CPI_MS / 1000, 0, rows))
        yield (start_ms + CPI_MS) / 1000, decoder
    decoder.finish()
    yield duration_s, decoder


def received(sent, duration_s):
    """The first satellite's ephemerides, each with the time at which it came."""
    found = {}
    for time_s, decoder in listening(sent, duration_s):
        if ephemeris := decoder.store.decoded(sent[0].satellite, START + time_s):
            found.setdefault(undated(ephemeris), time_s)
    return found


def undated(ephemeris):
    return replace(ephemeris, transmit_tow_s=None)


def across_an_upload(seed, lost_share=0.5, frames=(2, 4), garbled=False):
    """The ephemerides received from some frames of GPS and then some of UPLOADED.

    That share of the words is lost: to noise or, if `garbled`, to strong but random bits.
    """
    rng = np.random.default_rng(seed)
    bits = np.concatenate(
        [
            lnav.encode_message(GPS, START, 5 * frames[0]),
            lnav.encode_message(UPLOADED, START + 30 * frames[0], 5 * frames[1]),
        ]
    )
    words, lost = soft(bits, rng).reshape(-1, 30), rng.random(len(bits) // 30) < lost_share
    noise = rng.normal(0, 2, words[lost].shape)
    words[lost] = 200 * np.sign(noise) if garbled else noise
    return received([Sent(GPS.satellite, words.ravel())], 30 * sum(frames))


def through_fades(seed, cn0_dbhz, doppler_hz, duration_s=48):
    """The ephemerides received from GPS, which starts 6 s before a frame, beside a clear one."""
    rng = np.random.default_rng(seed)
    bits = lnav.encode_message(GPS, START + -6, int(duration_s) // 6 + 1)
    fading = Sent(GPS.satellite, faded(bits, rng, cn0_dbhz, doppler_hz), 7)
    return received([fading, Sent(replace(GPS, prn=9).satellite, soft(bits, rng))], duration_s)
