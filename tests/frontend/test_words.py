"""Samples that are held as words, against the same samples as floats."""

import numpy as np
import pytest

from receiver.config.input import InputConfig
from receiver.dsp import buckets
from receiver.frontend import dc, levelling, looks
from receiver.frontend.chunks import chunks
from receiver.frontend.feed import Feed
from receiver.frontend.interference import Notcher
from receiver.sources.opening import open_source
from receiver.sources.words import decoded, is_words, joined

RATE_HZ = 2.5e6
WORDS = {"ci8": ("i1", "i2", 0.0), "cu8": ("u1", "u2", 127.5), "ci16": ("i2", "i4", 0.0)}


def words_of(samples, layout):
    part, word, zero = WORDS[layout]
    limits = np.iinfo(part)
    values = np.rint(samples.astype(np.complex128).view(np.float64) + zero)
    return values.clip(limits.min, limits.max).astype(part).view(word)


def noise(n, rng):
    return 12 * (rng.standard_normal((n, 2)) @ [1, 1j]) + 3 - 2j


@pytest.mark.parametrize("layout", WORDS)
@pytest.mark.parametrize("seed", range(8))
def test_each_look_matches_its_twin(layout, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(20_000, 40_000))
    samples = noise(n, rng) + seed * np.exp(2j * np.pi * rng.random() * np.arange(n))
    samples[rng.integers(n - 900) :][:900] *= 2
    words = words_of(samples, layout)
    floats, notcher = decoded(words), Notcher(RATE_HZ, True)

    def both(look):
        return np.array(look(words)), np.array(look(floats))

    close = {"rtol": 1e-5, "atol": 1e-4}
    np.testing.assert_allclose(
        *both(lambda x: dc._two_means(x[:18_000].reshape(5, 8, -1))), **close
    )
    np.testing.assert_allclose(*both(lambda x: levelling._extremes(x, 200, n // 200, 8)), **close)
    np.testing.assert_allclose(*both(notcher._probe), **close)
    suspects = both(lambda x: notcher._is_suspect(x, *notcher._probe(x)))
    assert suspects[0] == suspects[1]
    assert suspects[0] == (seed > 0) or 0 < seed < 6


@pytest.mark.parametrize("seed", range(20))
def test_a_bucket_stands_out_from_the_same_ratio_on(seed):
    rng = np.random.default_rng(seed)
    spectra = rng.standard_normal((2, 4, 64)) * rng.uniform(1, 3, (2, 4, 1))
    spectra = spectra.astype(np.float32).reshape(2, -1)
    sizes = np.abs(spectra.view(np.complex64))
    most = float((sizes / buckets.local_floor(sizes)).max())
    assert looks.any_stands_out(spectra, 0.999 * most, buckets.FLOOR_BUCKETS)
    assert not looks.any_stands_out(spectra, 1.001 * most, buckets.FLOOR_BUCKETS)


def spoilt(fault):
    n = round(0.6 * RATE_HZ)
    samples, during = noise(n, np.random.default_rng(1)), slice(n // 2, n // 2 + n // 5)
    match fault:
        case "carrier":
            samples[during] += 30 * np.exp(0.7j * np.arange(n // 5))
        case "gain":
            samples[during.start :] *= 1.6
        case "pulses":
            samples[during].reshape(-1, 5000)[:, :300] *= 6
        case "dc":
            samples[during.start :] += 15
        case "short fill" | "long fill":
            samples[during][: 900 if fault == "short fill" else None] = 0
    return samples


@pytest.mark.parametrize("layout", WORDS)
@pytest.mark.parametrize(
    "fault", [None, "carrier", "gain", "pulses", "dc", "short fill", "long fill"]
)
def test_the_front_end_gives_the_same_from_words_as_from_floats(tmp_path, layout, fault):
    words_of(spoilt(fault), layout).tofile(tmp_path / "x.bin")

    def fed(as_words):
        flags = InputConfig(format=layout, sample_rate_hz=RATE_HZ)
        source = open_source(str(tmp_path / "x.bin"), flags)
        pieces = list(chunks(source, True, as_words=as_words))
        assert is_words(pieces[2].stored) == as_words
        feed, runs = Feed(source.info, iter(pieces), False), []
        while feed.next_run():
            runs.append(feed.samples(feed.origin_s, 1.0))
        return np.concatenate(runs), feed.events

    (samples, events), (expected, expected_events) = fed(True), fed(False)
    assert bool(events) == bool(fault)
    assert [type(event) for event in events] == [type(event) for event in expected_events]
    # Sums of 16-bit squares round by their order, and so may the gain that follows from them.
    np.testing.assert_allclose(samples, expected, rtol=2**-7 * (layout == "ci16"))


def test_words_joined_to_floats_become_floats():
    words = words_of(np.array([1 - 2j, 3j]), "ci8")
    assert is_words(joined([words, words]))
    assert joined([words, np.array([0.5], np.complex64)]).tolist() == [1 - 2j, 3j, 0.5]
