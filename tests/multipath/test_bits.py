import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.multipath.bits import (
    NO_TIMING,
    BitTiming,
    bit_lengths,
    bit_starts,
    edge_evidence,
    edge_ratios,
)
from receiver.multipath.thresholds import SURE_EDGE
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.tracking.bit_stream import Unread, _summed_bits, read_bits


def edges_through_nulls(seed):
    """Each edge's log-likelihood ratio for its true kind, under two equal paths that beat."""
    rng = np.random.default_rng(seed)
    edge, first_period, beat_hz = rng.integers(20), rng.integers(-50, 10**6), rng.uniform(5, 120)
    starts = bit_starts(first_period, edge, 1024)
    signs = rng.choice([-1, 1], starts.size)
    channel = 8 * (1 + np.exp(2j * np.pi * (beat_hz * np.arange(1024) / 1000 + rng.random())))
    noise = rng.standard_normal((1024, 2)) @ [1, 1j] / np.sqrt(2)
    series = (channel * np.repeat(signs, bit_lengths(starts, 1024)) + noise).astype(np.complex64)
    assert edge_evidence(series, first_period, 128.0).argmax() == edge
    return (edge_ratios(series[None], np.array([128.0]), starts) * signs[1:] * signs[:-1])[1:-1]


def test_bits_are_read_through_the_nulls_of_two_equal_paths():
    ratios = np.concatenate([edges_through_nulls(seed) for seed in range(200)])
    # A null that falls on an edge can hide it. That is rare, and the ratio then shows the doubt.
    assert np.mean(ratios < 0) < 1 / 1500
    assert ratios.min() > -SURE_EDGE / 2


@pytest.mark.parametrize("beat_hz", [50, 100])
@pytest.mark.parametrize("null_row", [4.5, 7.5, 12.5])
def test_a_null_in_every_bit_is_not_taken_for_its_edge(beat_hz, null_row):
    rng = np.random.default_rng(beat_hz)
    channel = 8 * (1 - np.exp(2j * np.pi * beat_hz * (np.arange(1020) - null_row) / 1000))
    noise = rng.standard_normal((1020, 2)) @ [1, 1j] / np.sqrt(2)
    series = (channel * rng.choice([-1, 1], 51).repeat(20) + noise).astype(np.complex64)
    assert edge_evidence(series, 0, 128.0).argmax() == 0


@given(st.integers(0, 30), st.integers(0, 19), st.integers(-2, 2), st.sampled_from([0, 20]))
def test_summed_bits_against_their_plain_twin(n_old, lead, slide, length):
    old, new = (np.random.default_rng(n).normal(size=(2, n)) for n in (n_old, 70))
    later = n_old + slide
    before = np.pad(old, ((0, 0), (lead, 2)))[:, : lead + max(later, 0)]
    rows = np.hstack([before, new[:, max(-later, 0) :]])
    used = rows.shape[1] // length * length if length else 0
    ours = _summed_bits(*old, *new, lead, later, length)
    np.testing.assert_allclose(
        ours[:2], rows[:, :used].reshape(2, used // 20, 20).sum(axis=2), atol=1e-5
    )
    np.testing.assert_array_equal(ours[2:], rows[:, used:])


@given(
    st.lists(st.tuples(st.integers(15, 300), st.integers(-1, 1)), min_size=3), st.integers(0, 19)
)
def test_no_bit_is_lost_between_cpis_or_while_the_edge_is_unknown(cpis, edge):
    truth = np.random.default_rng(0).choice([-1.0, 1.0], 3000)
    sure = BitTiming(100 * np.eye(20)[edge])
    unread, period, read = None, 40, {}
    for k, (n_rows, slide) in enumerate(cpis):
        rows = truth[(period + np.arange(n_rows) - edge) // 20]
        fresh = Unread(period, rows, np.zeros(n_rows))
        bits, unread = read_bits(unread, fresh, sure if k else NO_TIMING, GPS_L1CA)
        if bits:
            read |= dict(enumerate(np.sign(bits.llr), (bits.first_period - edge) // 20))
        period += n_rows + slide
    assert sorted(read) == list(range((40 - edge) // 20, (period - slide - edge) // 20))
    assert all(sign == truth[index] for index, sign in read.items())
