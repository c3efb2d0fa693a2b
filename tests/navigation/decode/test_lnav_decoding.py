"""LNAV from soft bits: lost words, slips, new issues of data, the alert flag and known bits."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.gnss import lnav
from tests.gnss.orbits import GPS, QZSS, START
from tests.navigation.decode.air import (
    UPLOADED,
    Sent,
    across_an_upload,
    listening,
    received,
    soft,
    through_fades,
    undated,
)

OLD, NEW = undated(GPS), undated(UPLOADED)


def frames(*ephemerides):
    """Soft bits by frame, subframe and word: a frame of each ephemeris in turn."""
    bits = [lnav.encode_message(e, START + 30 * n, 5) for n, e in enumerate(ephemerides)]
    return soft(np.concatenate(bits), np.random.default_rng(1)).reshape(-1, 5, 10, 30)


def decoded(llr, satellite=GPS.satellite):
    return received([Sent(satellite, llr.ravel())], llr.size / 50)


@pytest.mark.parametrize("ephemeris", [GPS, QZSS], ids=["GPS", "QZSS"])
def test_an_ephemeris_is_there_as_soon_as_subframe_3_ends(ephemeris):
    found = decoded(frames(ephemeris), ephemeris.satellite)
    assert found == {undated(ephemeris): pytest.approx(18.5, abs=0.5)}


def test_an_orbit_unlike_any_real_one_is_decoded_too():
    odd = lnav.as_sent(
        replace(GPS, omega_dot_rad_s=0, delta_n_rad_s=-1e-9, i0_rad=0.1, sqrt_a=5000, af2=-1e-16)
    )
    assert list(decoded(frames(odd))) == [undated(odd)]


def test_words_of_different_frames_make_one_ephemeris():
    llr = frames(GPS, GPS)
    llr[0, :, 3::2] = llr[1, :, 2::2] = 0
    assert list(decoded(llr)) == [OLD]


def test_a_frame_that_does_not_show_its_issue_lends_no_words():
    """Its words would complete the new set, but they are the old one's."""
    llr = frames(GPS, UPLOADED)
    llr[0, 0, 7] = llr[0, 1, 2] = llr[0, 2, 9] = llr[1, 1, 4] = 0
    assert not decoded(llr)


@pytest.mark.parametrize(("later", "wanted"), [(GPS, [OLD]), (UPLOADED, [])], ids=["same", "new"])
def test_a_frame_in_doubt_of_its_issue_lends_words_if_it_repeats_the_mean_anomaly(later, wanted):
    llr = frames(GPS, later)
    llr[0, 0, 7] = llr[0, 1, 2] = llr[1, 2, 3] = 0
    llr[0, 2, 9] = 6 * np.sign(llr[0, 2, 9])
    assert list(decoded(llr)) == wanted


def test_the_mean_anomaly_alone_does_not_show_an_issue():
    llr = frames(GPS, replace(GPS, iode=12, iodc=12, omega0_rad=0.0))
    llr[0, 0, 7] = llr[0, 1, 2] = llr[0, 2, 9] = llr[1, 2, 3] = 0
    assert not decoded(llr)


def test_a_new_set_takes_over_when_it_is_whole():
    found = decoded(frames(GPS, UPLOADED))
    assert list(found) == [OLD, NEW]
    assert found[NEW] == pytest.approx(48.5, abs=0.5)


@pytest.mark.parametrize("garbled", [0, 2])
def test_a_wrong_word_that_passes_parity_is_outvoted(garbled):
    wrong = replace(GPS, m0_rad=GPS.m0_rad + 0.01)
    found = list(decoded(frames(*(wrong if n == garbled else GPS for n in range(3)))))
    assert found[-1] == OLD
    assert len(found) == (1 if garbled else 2)


def test_lost_words_around_an_upload_never_give_a_mixed_set():
    found = [e for seed in range(6) for e in across_an_upload(seed, 0.4)]
    assert set(found) <= {OLD, NEW}
    assert found.count(NEW) >= 2


def test_a_slip_within_a_word_is_mended_where_the_signal_faded():
    llr = frames(GPS).ravel()
    for at in (405, 741):  # in the mean anomaly, and in the inclination
        llr[at - 3 : at + 3] *= [0.6, 0.3, 0.05, 0.05, 0.3, 0.6]
        llr[at:] *= -1
    assert list(decoded(llr)) == [OLD]


def test_two_slips_in_a_word_are_mended_if_the_tracker_tells_which_edges_it_doubts():
    signs, edges = np.sign(frames(GPS).ravel()), np.full(1500, 60.0)
    for at in (425, 437):  # in the mean anomaly
        edges[at] = 1.0
        signs[at:] *= -1
    llr = 3 * signs * np.minimum(edges, np.roll(edges, -1))
    assert list(received([Sent(GPS.satellite, llr, edge_llr=edges)], 30)) == [OLD]
    assert not decoded(llr)


@pytest.mark.parametrize("word", [(0, 7), (2, 9)], ids=["clock's time", "issue of data"])
def test_bits_that_another_word_repeats_may_be_lost(word):
    llr = frames(GPS)
    llr[0, *word, :8] = 0
    llr[0, 0, 7, 8:16] *= word != (0, 7)
    assert list(decoded(llr)) == [OLD]


def test_a_steady_signal_of_26_dbhz_is_decoded_from_one_frame():
    for seed in range(4):
        llr = soft(lnav.encode_message(GPS, START, 5), np.random.default_rng(seed), 32.0)
        assert list(decoded(llr)) == [OLD]


def test_a_steady_signal_with_two_bits_in_a_hundred_wrong_is_decoded_from_three_frames():
    for seed in range(3):
        llr = soft(lnav.encode_message(GPS, START, 15), np.random.default_rng(seed), 9.0)
        assert list(decoded(llr)) == [OLD]


def test_rayleigh_fading_gives_true_ephemerides_only():
    found = [e for seed in range(5) for e in through_fades(seed, 38, 1, duration_s=90)]
    assert found == [OLD] * len(found)
    assert len(found) >= 4


def test_noise_gives_neither_time_nor_ephemeris():
    noise = Sent(GPS.satellite, 200 * np.random.default_rng(2).choice([-1.0, 1.0], 6000))
    *_, (_, decoder) = listening([noise], 120)
    assert not decoder.frames(GPS.satellite).locked
    assert not decoder.store.satellites(START)


@pytest.mark.parametrize("change", [{"alert": True}, {"health": 63}], ids=["alert", "health"])
def test_a_warning_bars_the_satellite_while_it_lasts_even_with_a_file(change):
    llr = frames(GPS, replace(GPS, **change), GPS)
    *_, (_, decoder) = listening([Sent(GPS.satellite, llr.ravel())], 90, filed=[GPS])
    usable = [decoder.store.ephemeris(GPS.satellite, START + s).healthy for s in (25, 35, 55, 65)]
    assert usable == [True, False, False, True]


def test_one_satellite_gives_the_time_to_another_that_has_no_header():
    clear, headless = frames(GPS), frames(replace(GPS, prn=9))
    headless[:, :, :2] = 0
    sent = [Sent(replace(GPS, prn=9).satellite, headless.ravel(), 8)]
    assert not received(sent, 30)
    assert list(received([*sent, Sent(GPS.satellite, clear.ravel())], 30)) == [replace(OLD, prn=9)]


@pytest.mark.parametrize(("duration_s", "filed", "share"), [(31, [], 0.65), (14, [GPS], 0.4)])
def test_known_bits_are_those_that_the_next_frame_brings(duration_s, filed, share):
    *_, (_, decoder) = listening([Sent(GPS.satellite, frames(GPS, GPS).ravel())], duration_s, filed)
    known = decoder.known_bits(GPS.satellite, round(50 * (START.tow_s + 30)), 1500)
    sent = 1 - 2 * lnav.encode_message(GPS, START + 30, 5).astype(int)
    assert (known * sent >= 0).all()
    assert np.count_nonzero(known) >= share * 1500
