"""The forward-backward pass over a Markov chain and the trellis of LNAV's parity code, compiled.

Arrays of probabilities have a row for each state of the chain, and a column for each value that the
parity of the data so far can have.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner, kernel
from receiver.gnss.geodesy import Floats
from receiver.gnss.parity import DATA_BITS, WORD_BITS, encode_word

PARITIES = 1 << WORD_BITS - DATA_BITS
_STAR_PARITY = encode_word(0, 2)
_MOVES = np.array([encode_word(1 << n, 0) % PARITIES for n in reversed(range(DATA_BITS))])


@inner
def _advance(step: Floats, source: Floats, out: Floats, is_forward: bool) -> None:
    for to in range(len(out)):
        for p in range(PARITIES):
            out[to, p] = 0.0
        for at in range(len(out)):
            chance = step[at, to] if is_forward else step[to, at]
            for p in range(PARITIES):
                out[to, p] += chance * source[at, p]


@inner
def _observe(values: Floats, n: int, source: Floats, out: Floats) -> None:
    """Bit n. A data bit of 1 changes the parity; a parity bit is a part of it."""
    for state in range(len(out)):
        zero, one = values[n, 0, state], values[n, 1, state]
        for p in range(PARITIES):
            if n < DATA_BITS:
                out[state, p] = source[state, p] * zero + source[state, p ^ _MOVES[n]] * one
            else:
                out[state, p] = source[state, p] * (one if p >> WORD_BITS - 1 - n & 1 else zero)


@kernel
def forward_backward(
    steps: Floats, values: Floats, entry: Floats, ending: Floats
) -> tuple[int, float, NDArray[np.float64]]:
    """The data bits that are each likelier than not, and the likelihood of all words and its split.

    `steps[bit]` is the transition matrix before each bit, and `values[bit, value, state]` its
    likelihood. `entry[D29*, state]` and `ending[parity]` are priors. The split is by final state
    and parity.
    """
    n_states = entry.shape[1]
    before = np.empty((WORD_BITS, n_states, PARITIES))
    forward, backward = np.zeros((n_states, PARITIES)), np.empty((n_states, PARITIES))
    for state in range(n_states):
        forward[state, 0], forward[state, _STAR_PARITY] = entry[0, state], entry[1, state]
    for n in range(WORD_BITS):
        _advance(steps[n], forward, before[n], True)
        _observe(values, n, before[n], forward)
    total = 0.0
    for state in range(n_states):
        for p in range(PARITIES):
            backward[state, p] = ending[p]
            forward[state, p] *= ending[p]
            total += forward[state, p]
    data = 0
    for n in range(WORD_BITS - 1, -1, -1):
        if n < DATA_BITS:
            one = 0.0
            for state in range(n_states):
                for p in range(PARITIES):
                    later = backward[state, p ^ _MOVES[n]]
                    one += before[n, state, p] * values[n, 1, state] * later
            data |= int(2 * one > total) << DATA_BITS - 1 - n
        _observe(values, n, backward, before[n])
        _advance(steps[n], before[n], backward, False)
    return data, total, forward


@kernel
def word_likelihood(steps: Floats, values: Floats, entry: Floats, word: int) -> float:
    """Of one word of 30 bits, from the chain's state `entry`."""
    chances = np.empty((2, entry.size))
    for state in range(entry.size):
        chances[0, state] = entry[state]
    total = 0.0
    for n in range(WORD_BITS):
        total = 0.0
        for to in range(entry.size):
            chance = 0.0
            for at in range(entry.size):
                chance += chances[n % 2, at] * steps[n, at, to]
            chances[1 - n % 2, to] = chance * values[n, word >> WORD_BITS - 1 - n & 1, to]
            total += chances[1 - n % 2, to]
    return total
