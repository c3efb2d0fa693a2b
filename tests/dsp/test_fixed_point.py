"""Integer arithmetic against exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.dsp.fixed_fir import fir, fir_plain
from receiver.dsp.fixed_point import (
    Arithmetic,
    Rounding,
    coefficient_factors,
    combine,
    data_factors,
    narrow,
)
from receiver.errors import InputError

EXACT = {
    Rounding.TRUNCATE: math.floor,
    Rounding.HALF_UP: lambda value: math.floor(value + Fraction(1, 2)),
    Rounding.HALF_EVEN: round,
}


@pytest.mark.parametrize("saturate", [True, False])
@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("shift", [0, 1, 3])
def test_narrow_rounds_fits_and_counts(shift, rounding, saturate):
    values = range(-700, 700)
    exact = [EXACT[rounding](Fraction(value, 2**shift)) for value in values]
    fitted = [min(max(v, -32), 31) if saturate else (v + 32) % 64 - 32 for v in exact]
    words, overflows = narrow(np.array(values), shift, Arithmetic(6, 6, rounding, saturate))
    assert words.tolist() == fitted
    assert overflows == sum(not -32 <= value < 32 for value in exact)


@given(st.lists(st.integers(-(2**23), 2**23), min_size=4, max_size=4))
def test_three_multipliers_give_the_complex_product(parts):
    a, b, c, d = parts
    products = data_factors(np.array([a, b])) * coefficient_factors(np.array([c, d]))
    assert combine(products).tolist() == [a * c - b * d, a * d + b * c]


@given(st.integers(1, 70), st.booleans(), st.integers(0, 99))
def test_the_compiled_fir_equals_its_plain_twin(points, shared_taps, seed):
    rng = np.random.default_rng(seed)
    data = rng.integers(-(2**31), 2**31, (2, 3, points))
    taps = rng.integers(-(2**24), 2**24, (2, 1 if shared_taps else 3, 2 * points - 1), np.int32)
    assert np.array_equal(fir(data, taps), fir_plain(data, taps))


@pytest.mark.parametrize(
    "choice",
    [{"data_bits": 32}, {"coefficient_bits": 5}, {"integer_bits": 1.5}, {"rounding": "up"}],
)
def test_a_bad_format_is_named(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        Arithmetic(**choice)
