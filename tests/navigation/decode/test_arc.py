"""The buffer of an arc's soft symbols, against a dict."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from receiver.multipath.records import Bits
from receiver.navigation.decode.arc import SymbolBuffer

KEPT = 30  # symbols, if each lasts 2 s


@given(st.lists(st.tuples(st.integers(-3, 10), st.integers(1, 50), st.booleans()), max_size=12))
def test_the_latest_symbols_stay_as_they_first_came(pieces):
    buffer, plain, rng = SymbolBuffer(7, 20, 2000), {}, np.random.default_rng(0)
    for gap, count, has_edges in pieces:
        stop = buffer.stop
        llr, edges = rng.normal(size=(2, count)).astype(np.float32)
        llr[count // 2] = np.nan
        bits = Bits(buffer.period(stop + gap), llr, edge_llr=edges if has_edges else None)
        if not buffer.follows(bits):
            continue
        buffer.append(bits)
        new = enumerate(zip(np.nan_to_num(llr), edges * has_edges, strict=True), stop + gap)
        plain = {n: values for n, values in plain.items() if n >= stop - KEPT}
        plain |= {n: values for n, values in new if n >= stop}
        assert buffer.stop == max(stop, stop + gap + count)
        for span in (-5, buffer.stop + 5), (buffer.stop - 2, buffer.stop):
            held = zip(buffer.read(*span), buffer.read_edges(*span), strict=True)
            assert list(held) == [plain.get(n, (0, 0)) for n in range(*span)]
