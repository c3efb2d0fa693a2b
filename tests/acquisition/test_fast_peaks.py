import numpy as np
import pytest

from receiver.acquisition.code_search import plain_peaks
from receiver.acquisition.fast_peaks import fast_peaks


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_search_matches_its_plain_twin(seed):
    rng = np.random.default_rng(seed)
    n_looks, n_codes, n_lobes = rng.integers(1, [12, 9, 3])
    shape = n_lobes, 2 * (1024, 4096, 10240)[seed % 3]
    spectra, codes = (
        rng.standard_normal((n, *shape), np.float32).view(np.complex64) for n in (n_looks, n_codes)
    )
    (peaks, delays), plain = fast_peaks(spectra, codes), plain_peaks(spectra, codes)
    np.testing.assert_allclose(peaks, plain[0], rtol=1e-4)
    assert delays.tolist() == plain[1].tolist()


@pytest.mark.parametrize("delay", [0, 517, 1023])
def test_a_lone_peak_holds_all_the_power_and_silence_has_none(delay):
    codes = np.array([np.ones((1, 1024)), np.zeros((1, 1024))], np.complex64)
    spectra = codes[:1] * np.exp(-2j * np.pi * delay / 1024 * np.arange(1024)).astype(np.complex64)
    peaks, delays = fast_peaks(spectra, codes)
    assert peaks == pytest.approx([1024, 0], rel=1e-4)
    assert delays.tolist() == [delay, 0]
