"""The bit-true FRFT against closed forms and the float transform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.dsp import frft, frft_fixed
from receiver.dsp.fixed_frft import frft_fixed_orders, model_frft
from receiver.dsp.fixed_point import Arithmetic, Rounding
from receiver.dsp.fractional import grid
from receiver.errors import InputError

ORDERS = [-2.7, -1, -0.3, 0, 0.01, 0.5, 0.8, 1, 1.06, 1.5, 1.9, 2, 2.5, 3, 3.5, 4, 9.25]


def error_db(values, reference):
    ratio = np.linalg.norm(values - reference) / np.linalg.norm(reference)
    return 20 * np.log10(max(ratio, 1e-15))


def phasors(*shape, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(shape))


def gathering_chirp(points, order):
    return np.exp(-1j * np.pi * grid(points) ** 2 / np.tan(order * np.pi / 2))


@pytest.mark.parametrize("points", [64, 255, 256])
@pytest.mark.parametrize("order", ORDERS)
def test_a_hermite_function_turns_by_its_eigenvalue(points, order):
    t = grid(points)
    x = (4 * np.pi * t**3 - 3 * t) * np.exp(-np.pi * t**2)
    assert error_db(frft_fixed(x, order), x * np.exp(-1.5j * np.pi * order)) < -80


@pytest.mark.parametrize("points", [2, 7, 100, 256])
def test_order_one_is_the_centred_dft(points):
    x = phasors(points)
    expected = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(x), norm="ortho"))
    assert error_db(frft_fixed(x, 1), expected) < -80


@given(st.integers(1, 300), st.floats(-8, 8) | st.sampled_from(ORDERS), st.integers(0, 99))
def test_it_follows_the_float_transform_without_overflow(points, order, seed):
    x = phasors(points, seed=seed)
    result = model_frft(x, order)
    assert result.overflows == 0
    assert error_db(result.values, frft(x, order)) < -75


# 170 and 682 are the longest lengths before a data word gains an integer bit.
@pytest.mark.parametrize("points", [170, 256, 682, 2048])
@pytest.mark.parametrize("order", [0.51, 1.06, 1.49])
def test_a_full_scale_chirp_gathers_without_overflow(points, order):
    x = gathering_chirp(points, order)
    x = x * np.exp(-1j * np.angle(frft(x, order)[points // 2]))  # all of the peak in one part
    result = model_frft(x, order)
    assert result.overflows == 0
    assert error_db(result.values, frft(x, order)) < -75
    peak = np.sqrt(points / np.sin(order * np.pi / 2))
    assert result.values[points // 2].real == pytest.approx(peak, rel=0.03)


def test_outputs_are_whole_words():
    words = frft_fixed(phasors(256), 0.8).view(float) * 2**18
    assert np.array_equal(words, np.rint(words))
    assert np.any(words % 2)


@pytest.mark.parametrize("shape", [(2, 3, 33), (40, 256), (0, 8)])
def test_a_batch_equals_its_rows(shape):
    x = phasors(*shape)
    values = frft_fixed(x, 0.3)
    assert values.shape == shape
    for row in np.ndindex(shape[:-1]):
        assert np.array_equal(values[row], frft_fixed(x[row], 0.3))


@pytest.mark.parametrize("points", [1, 31, 256])
def test_many_orders_equal_single_ones(points):
    x, orders = phasors(points), [*ORDERS, *np.linspace(0.5, 1.5, 40)]
    assert np.array_equal(frft_fixed_orders(x, orders), [frft_fixed(x, p) for p in orders])
    assert frft_fixed_orders(x, []).shape == (0, points)


@pytest.mark.parametrize(("name", "other"), [("data", "coefficient"), ("coefficient", "data")])
def test_each_bit_gives_six_decibels(name, other):
    x = phasors(8, 128)
    short, long = (
        model_frft(x, 0.8, Arithmetic(**{f"{name}_bits": bits, f"{other}_bits": 28})).values
        for bits in (12, 18)
    )
    reference = frft(x, 0.8)
    assert error_db(short, reference) - error_db(long, reference) == pytest.approx(36.1, abs=1.5)


def test_truncation_is_worse_than_rounding():
    x = phasors(8, 128)
    errors = {
        rounding: error_db(model_frft(x, 0.8, Arithmetic(14, 18, rounding)).values, frft(x, 0.8))
        for rounding in Rounding
    }
    assert errors[Rounding.TRUNCATE] > errors[Rounding.HALF_EVEN] + 3


def test_a_peak_without_headroom_saturates_or_wraps():
    x = np.ones(144)  # its DFT is 12 at the centre, and words end at 8
    for saturate, peak in ((True, 8), (False, -4)):
        result = model_frft(x, 1, Arithmetic(saturate=saturate, integer_bits=3))
        assert result.overflows == 1
        assert result.values[72] == pytest.approx(peak, abs=1e-3)


@pytest.mark.parametrize("amplitude", [5, 1e300])
def test_saturation_is_not_silent(amplitude):
    with pytest.warns(RuntimeWarning, match="saturated"):
        frft_fixed(np.full(64, amplitude), 1)


@pytest.mark.parametrize(
    ("x", "order", "cause"),
    [
        ([1, np.nan], 1, "x must be finite"),
        ([1, 0], np.inf, "order must be"),
        ([], 1, "at least one sample"),
        (np.zeros(65537), 1, "65536 samples"),
    ],
)
def test_bad_input_is_named(x, order, cause):
    with pytest.raises(InputError, match=cause):
        frft_fixed(x, order)


def test_words_too_long_for_exact_sums_are_refused():
    with pytest.raises(InputError, match="shorter words"):
        model_frft(np.ones(256), 1, Arithmetic(31, 31))
