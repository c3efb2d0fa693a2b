"""The likeliest LNAV word, given one or more receptions of it through a fading channel.

A reception is a hidden Markov chain with three states: the bits come upright, they come inverted,
or they are lost, which means that their values say nothing, however large. The chain changes state
most easily in a fade. The forward-backward algorithm runs over these states and the trellis of the
parity code together (Bahl, Cocke, Jelinek and Raviv, 1974), so it gives each word its probability.

Polarity is counted from the previous word's last bit, D30*, which inverts a word's data. That
bit is then 0, and D29* says whether the previous word's last two bits differ.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats
from receiver.gnss.parity import DATA_BITS, WORD_BITS, encode_word

FADE_BITS = 6  # a fade is judged against the strongest bit within this many
# The chain's state before a word: a row for each value of D29*, then upright, inverted, lost.
ANY_ENTRY = np.full((2, 1), 0.5) * [0.475, 0.475, 0.05]
SUBFRAME_ENTRY = np.array([[2.0], [0.0]]) * ANY_ENTRY  # every subframe ends in two zeros
LEAST_ERROR = 1e-6  # the model is not trusted beyond this

# A cost is the log of the odds against a change of polarity before a bit.
FIRM_COST = 13.0
FIRM_COSTS = np.full(WORD_BITS, FIRM_COST)
_EDGE_TRUST = 0.45  # of the tracker's ratio for an edge, by a logistic fit to its slips in streets
_NOISE_LLR = 10.0  # smaller values differ by noise as much as by fading
_LOSS_PER_FLIP = 0.02
_MAX_LLR = 30.0
_FAINTEST_LLR = 3.0  # a mean below this leaves one bit in eight wrong, which no model mends
_GARBLED = 5e-4  # the chance of random bits that look sound, which outweighs a far-fetched repair
_UNUSUAL = 1e-2  # the chance that a word has none of its usual forms
# With no value smaller and at most one cost lower, a word that passes parity has no real rival.
_CLEAN_LLR, _CLEAN_COST, _CLEAN_ENTRY = 15.0, 8.0, 0.999
_CLEAN_EVIDENCE = -1.0  # passes an unusual word, but none that goes against a fixed bit

_PARITY_BITS = WORD_BITS - DATA_BITS
_ANY_TAIL = np.ones(1 << _PARITY_BITS)
_EVEN_TAIL = np.tile([2.0, 0.0, 0.0, 2.0], _ANY_TAIL.size // 4)
_NEIGHBOURS = np.add.outer(np.arange(2 * FADE_BITS + 1), np.arange(WORD_BITS))


@frozen
class Reception:
    """A word's 30 log-likelihood ratios, positive for 0, with a cost for each and the entry."""

    llr: Floats
    costs: Floats
    entry: Floats


class Prior(NamedTuple):
    """The chance that each data bit is 1, and whether the word ends in two equal bits.

    `usual` is the same for what nearly all satellites send, if that says more.
    """

    ones: Floats
    even_tail: bool = False
    usual: Floats | None = None


class Decision(NamedTuple):
    """A word's 24 data bits, and the probability that they are wrong.

    `evidence` is the log of how much likelier the values are from a word than from random bits.
    `following` is the entry of the next word, for a single reception.
    """

    data: int
    error: float
    evidence: float
    following: Floats


def soft_word(around: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """A word's values and costs, from `FADE_BITS` more values at either end, and its 31 edges.

    An edge that the tracker has judged by itself holds all the doubt of the bits beside it.
    """
    llr, costs = around[FADE_BITS:-FADE_BITS].copy(), _flip_costs(around)
    if np.count_nonzero(edges):
        is_judged = edges > 0
        costs = np.where(is_judged[:-1], np.minimum(_EDGE_TRUST * edges[:-1], FIRM_COST), costs)
        llr = np.where(is_judged[:-1] & is_judged[1:], np.copysign(_MAX_LLR, llr), llr)
    return llr, costs


def _flip_costs(llr: Floats) -> Floats:
    """The costs of a word's bits, from its values and `FADE_BITS` more at either end.

    The weaker of the two bits beside an edge decides. The slopes are a logistic fit to the slips
    in streets, where a third of the edges beside a value under 5 are misread, and one in a hundred
    at 30. A deep fade turns the phase faster, and counts extra.
    """
    sizes = np.abs(llr)
    least, most = (math.log1p(sizes.item(k) / _NOISE_LLR) for k in (sizes.argmin(), sizes.argmax()))
    if _cost(least, most - least) >= FIRM_COST:
        return FIRM_COSTS.copy()
    level = np.log1p(sizes / _NOISE_LLR)
    weaker = np.minimum(level[FADE_BITS:-FADE_BITS], level[FADE_BITS - 1 : -FADE_BITS - 1])
    depth = level[_NEIGHBOURS].max(axis=0) - weaker
    return np.asarray(np.minimum(np.maximum(_cost(weaker, depth), 0), FIRM_COST))


def _cost(weaker: Any, depth: Any) -> Any:
    return 1.0 + 3.8 * weaker - depth


def looks_steady(llr: Floats) -> bool:
    """Whether the values' sizes scatter as by noise alone, whose variance is twice their mean."""
    size = np.abs(llr)
    return bool(size.mean() > _FAINTEST_LLR and size.var() < 4 * size.mean())


def decode_clean(reception: Reception, prior: Prior) -> Decision | None:
    """The word if it is plain to see, at a fraction of the work of `decode`."""
    entry, word = reception.entry, 0
    star, state = divmod(int(entry.argmax()), 3)
    if state == 2 or entry.item(star, state) < _CLEAN_ENTRY:
        return None
    for llr in reception.llr.tolist():
        if -_CLEAN_LLR < llr < _CLEAN_LLR:
            return None
        word += word + ((llr < 0) ^ state)
    data, tail = word >> _PARITY_BITS, word & 3
    if encode_word(data, 2 * star) != word or (prior.even_tail and tail in (1, 2)):
        return None
    chance = sum([weight * _chance_of(data, ones) for weight, ones in _forms(prior)])
    evidence = math.log(chance) + (WORD_BITS + prior.even_tail) * math.log(2)
    if sorted(reception.costs.tolist())[2] < _CLEAN_COST or evidence < _CLEAN_EVIDENCE:
        return None
    return Decision(data, LEAST_ERROR, evidence, sure_entry(tail in (1, 2), state ^ tail & 1))


@cache
def sure_entry(star: int, state: int) -> Floats:
    """The entry that leaves no doubt of D29* or of the polarity."""
    entry = np.full((2, 3), LEAST_ERROR)
    entry[int(star), int(state)] = 1.0
    return entry


def _chance_of(data: int, ones: Floats) -> float:
    chance = 1.0
    for one in reversed(ones.tolist()):
        chance *= one if data & 1 else 1 - one
        data >>= 1
    return chance


def decode(receptions: Sequence[Reception], prior: Prior) -> Decision:
    """The likeliest word. The work triples with each reception."""
    forms = [(chance, _decode(receptions, ones, prior.even_tail)) for chance, ones in _forms(prior)]
    return mixture(forms, _GARBLED)


def mixture(options: Sequence[tuple[float, Decision]], garbled: float = 0.0) -> Decision:
    """One decision from those under several hypotheses, each with its chance beforehand."""
    weights = [chance * math.exp(decision.evidence) for chance, decision in options]
    best = options[weights.index(max(weights))][1]
    right = sum(
        weight * (1 - decision.error)
        for weight, (_, decision) in zip(weights, options, strict=True)
        if decision.data == best.data
    )
    error = max(1 - right / (sum(weights) + garbled), LEAST_ERROR)
    return best._replace(error=error, evidence=math.log(sum(weights)))


def _forms(prior: Prior) -> list[tuple[float, Floats]]:
    """The chance of each form that the word may have, with the chance that each bit is then 1."""
    if prior.usual is None:
        return [(1.0, prior.ones)]
    return [(1.0, prior.usual), (_UNUSUAL, prior.ones)]


def _decode(receptions: Sequence[Reception], ones: Floats, even_tail: bool) -> Decision:
    from receiver.navigation.decode.trellis import forward_backward, word_likelihood

    steps = reduce(_pair_steps, (_steps(r.costs) for r in receptions))
    values = reduce(_pair_states, (_likelihoods(r.llr) for r in receptions))
    entry = reduce(_pair_states, (r.entry for r in receptions))
    entry = entry / entry.sum()
    values[:DATA_BITS] *= np.column_stack([1 - ones, ones])[..., None]
    ending = _EVEN_TAIL if even_tail else _ANY_TAIL
    # A word that is likelier than not has the likelier value in each of its bits.
    data, total, final = forward_backward(steps, values, entry, ending)
    words = encode_word(data, 0), encode_word(data, 2)
    right = sum(
        word_likelihood(steps, values, states, word) * ending.item(word % ending.size)
        for states, word in zip(entry, words, strict=True)
    )
    following = _next_entry(final.T / total) if len(receptions) == 1 else ANY_ENTRY
    return Decision(data, 1 - right / total, math.log(total), following)


def _steps(costs: Floats) -> Floats:
    """The chain's transition matrix before each bit."""
    flip = 1 / (1 + np.exp(costs))
    loss = _LOSS_PER_FLIP * flip
    stay_lost = np.clip(1.3 - 0.1 * costs, 0.1, 0.9)
    steps = np.empty((len(costs), 3, 3))
    steps[:, 0, 0] = steps[:, 1, 1] = (1 - flip) * (1 - loss)
    steps[:, 0, 1] = steps[:, 1, 0] = flip * (1 - loss)
    steps[:, 0, 2] = steps[:, 1, 2] = loss
    steps[:, 2, 0] = steps[:, 2, 1] = (1 - stay_lost) / 2
    steps[:, 2, 2] = stay_lost
    return steps


def _likelihoods(llr: Floats) -> Floats:
    """By bit, its value and the state, against a random bit's likelihood."""
    odds = np.exp(np.clip(llr, -_MAX_LLR, _MAX_LLR))
    values = np.ones((len(llr), 2, 3))
    values[:, 0, 0] = values[:, 1, 1] = 2 * odds / (1 + odds)
    values[:, 0, 1] = values[:, 1, 0] = 2 / (1 + odds)
    return values


def _pair_states(a: Floats, b: Floats) -> Floats:
    return (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], -1)


def _pair_steps(a: Floats, b: Floats) -> Floats:
    size = a.shape[1] * b.shape[1]
    return (a[:, :, None, :, None] * b[:, None, :, None, :]).reshape(-1, size, size)


def _next_entry(final: Floats) -> Floats:
    by_tail = final.reshape(-1, 4, 3).sum(axis=0)
    inverted = by_tail[:, [1, 0, 2]]  # a last bit of 1 inverts the next word
    entry: Floats = np.array([by_tail[0] + inverted[3], by_tail[2] + inverted[1]])
    return entry + LEAST_ERROR
