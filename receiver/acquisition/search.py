"""Which satellites are there. The strong GPS ones show the Dopplers at which to seek the rest."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from receiver.acquisition.census import Census, rows_in, search_rows
from receiver.acquisition.code_search import Peaks, Span, plain_peaks
from receiver.acquisition.records import Acquisition, Loss, Search
from receiver.acquisition.second_peaks import (
    describe_copies,
    earliest_and_copies,
    find_break,
    lasting,
)
from receiver.acquisition.spans import (
    EDGE_HZ,
    USUAL_DOPPLER_HZ,
    WIDEST_DOPPLER_HZ,
    WORST_CRYSTAL_HZ,
    sky_span,
    span_for,
    widening_warning,
)
from receiver.frozen import frozen, replace
from receiver.gnss.satellite import Satellite, System
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import ROW_S, Signal
from receiver.sources.stream import Samples

SEARCH_S = 0.04
GLANCE_S = 0.008  # finds 39 dB-Hz
DEEP_SEARCH_S = 1.1

_SCOUT = SIGNALS[System.GPS]
_WIDE_GLANCE_S = 0.012
_DEEP_LONG_CODE_S = 0.1
_FULL_SKY = 4  # fewer satellites may be the slow ones of a receiver in orbit
_PLAIN_DRIFT_HZ = 15e3  # the code slides 0.4 chip in a search if it does not follow this Doppler
_PLAIN_DRIFT_DB = 0.5

Wanted = Mapping[Signal, Sequence[int]]


@frozen
class SearchPlan:
    """How widely and deeply to search. `false_alarm` is for each PRN.

    The span grows to wherever the satellites found say that others could be. If it is not
    `is_stated`, and holds no satellite or few, it grows up to ±`widest_hz`.
    """

    span: Span
    is_stated: bool = True
    widest_hz: float = WORST_CRYSTAL_HZ
    duration_s: float = SEARCH_S
    deep: bool = False
    false_alarm: float = 1e-4
    carrier_offset_hz: float = 0.0
    peaks_of: Peaks = plain_peaks  # which, unlike its twin, has no compiler to load

    @classmethod
    def of(cls, max_doppler_hz: float | None, deep: bool, false_alarm: float) -> "SearchPlan":
        """The plan for a user's settings."""
        span = Span.about(0.0, max_doppler_hz or USUAL_DOPPLER_HZ)
        return cls(span, max_doppler_hz is not None, deep=deep, false_alarm=false_alarm)

    def census(
        self,
        samples: Samples,
        rate_hz: float,
        if_hz: float,
        offset_hz: float,
        known: Sequence[Acquisition],
    ) -> Census:
        """An empty census of `samples`, whose carriers lie `offset_hz` from their codes' drift."""
        return Census(samples, rate_hz, if_hz, self.false_alarm, offset_hz, known, self.peaks_of)


def acquire(
    samples: Samples,
    sample_rate_hz: float,
    if_hz: float = 0.0,
    prns: Sequence[int] | None = None,
    max_doppler_hz: float | None = None,
    *,
    signal: Signal = _SCOUT,
    false_alarm: float = 1e-4,
    deep: bool = False,
    centre_hz: float = 0.0,
    duration_s: float = SEARCH_S,
    widest_hz: float = WORST_CRYSTAL_HZ,
) -> Search:
    """Search the first `duration_s` of `samples`, or with `deep` up to 1.1 s, for one signal.

    Without `max_doppler_hz` the span is ±7 kHz about `centre_hz`, and up to ±`widest_hz`.
    """
    span = Span.about(centre_hz, max_doppler_hz or USUAL_DOPPLER_HZ)
    plan = SearchPlan(span, max_doppler_hz is not None, widest_hz, duration_s, deep, false_alarm)
    wanted = {signal: signal.prns if prns is None else prns}
    return search_sky(samples, sample_rate_hz, if_hz, wanted, plan)


def search_sky(
    samples: Samples,
    sample_rate_hz: float,
    if_hz: float,
    wanted: Wanted,
    plan: SearchPlan,
    known: Sequence[Acquisition] = (),
) -> Search:
    """Search for the PRNs `wanted` of each signal. Times count from the first sample.

    A satellite that is `known` is detected only if it has an earlier peak.
    """
    start = samples[: round(plan.duration_s * sample_rate_hz)]
    census = _surveyed(start, sample_rate_hz, if_hz, wanted, plan, known)
    if not census.n_rows:
        return Search(0.0, ())
    if loss := find_break(census.peaks):
        is_early = 2 * loss.row <= census.n_rows
        first = round((loss.row + 1) * ROW_S * sample_rate_hz) if is_early else 0
        side = (
            samples[first:]
            if is_early
            else samples[: round((loss.row - 1) * ROW_S * sample_rate_hz)]
        )
        search = search_sky(side, sample_rate_hz, if_hz, wanted, plan)
        search = search.mirrored() if is_early and loss.is_swapped else search
        search = search.seen_earlier(first / sample_rate_hz)
        return replace(search, loss=Loss(loss.row * ROW_S, is_early, loss.is_swapped))
    if plan.deep and samples.size > start.size:
        deep = samples[: round(DEEP_SEARCH_S * sample_rate_hz)]
        _deepen(census, deep, sample_rate_hz, if_hz, wanted, plan)
    search = concluded(census, wanted)
    return replace(search, warnings=(*widening_warning(search, plan.span), *search.warnings))


def concluded(census: Census, wanted: Wanted) -> Search:
    """A result for each PRN wanted, with a warning of far copies."""
    asked = [Satellite(signal.system, prn) for signal, prns in wanted.items() for prn in prns]
    peaks = [e for e in (*census.known.values(), *lasting(census.peaks)) if e.satellite in asked]
    earliest, copies = earliest_and_copies(peaks)
    new = {key: each for key, each in earliest.items() if each is not census.known.get(key)}
    results = census.misses | new
    return Search(
        0.0,
        tuple(results[key] for key in asked if key in results),
        (describe_copies(earliest, copies),) if copies else (),
        tuple(copies),
        census.carrier_offset_hz,
    )


def _surveyed(
    samples: Samples,
    sample_rate_hz: float,
    if_hz: float,
    wanted: Wanted,
    plan: SearchPlan,
    known: Sequence[Acquisition],
) -> Census:
    """All that `samples` hold."""

    def begun(offset_hz: float) -> Census:
        return plan.census(samples, sample_rate_hz, if_hz, offset_hz, known)

    census = begun(plan.carrier_offset_hz)
    # Satellites that nobody asked for must be cancelled too.
    is_short = census.n_rows <= rows_in(_WIDE_GLANCE_S)
    census.search(_SCOUT, _SCOUT.prns, plan.span, census.n_rows if is_short else rows_in(GLANCE_S))
    if not known:
        if not plan.is_stated:
            _widen(census, plan, sum(map(len, wanted.values())))
        census = _with_true_drift(census, begun)
    for signal, prns in wanted.items():
        n_rows, span = search_rows(signal, census.n_rows), _span_for(census, signal, plan)
        census.exhaust(signal, prns, span, n_rows)
        wider = _span_for(census, signal, plan)
        for side in Span(wider.low_hz, span.low_hz), Span(span.high_hz, wider.high_hz):
            if side.high_hz - side.low_hz > EDGE_HZ and signal.rows_per_period == 1:
                census.exhaust(signal, prns, side, n_rows)
    return census


def _with_true_drift(census: Census, begun: Callable[[float], Census]) -> Census:
    """`census`, or one whose codes drift as those of a large Doppler really do.

    With a wrong IF the codes do not follow the carriers; with Q negated they run against them.
    """
    strongest = max(census.found, key=lambda each: each.cn0_dbhz, default=None)
    if strongest is None or abs(strongest.doppler_hz) < _PLAIN_DRIFT_HZ:
        return census
    trials = [begun(share * strongest.doppler_hz) for share in (0, 1, 2)]
    scores = [
        max((each.cn0_dbhz for each in trial.search_near([strongest], EDGE_HZ)), default=0.0)
        for trial in trials
    ]
    if max(scores) < scores[0] + _PLAIN_DRIFT_DB:
        return census
    best = trials[int(np.argmax(scores))]
    best.search(_SCOUT, _SCOUT.prns, sky_span([strongest.doppler_hz], _SCOUT), rows_in(GLANCE_S))
    return best


def _widen(census: Census, plan: SearchPlan, n_wanted: int) -> None:
    """Glance further out while the sky is emptier than it should be."""
    if len(census.peaks) < min(_FULL_SKY, n_wanted) and plan.widest_hz >= WIDEST_DOPPLER_HZ:
        n_rows = rows_in(GLANCE_S if census.peaks else _WIDE_GLANCE_S)
        census.search(_SCOUT, _SCOUT.prns, Span.about(0.0, WIDEST_DOPPLER_HZ), n_rows)
    if not census.peaks and plan.widest_hz > WIDEST_DOPPLER_HZ:
        for side in (
            Span(WIDEST_DOPPLER_HZ, plan.widest_hz),
            Span(-plan.widest_hz, -WIDEST_DOPPLER_HZ),
        ):
            if census.search(_SCOUT, _SCOUT.prns, side, rows_in(_WIDE_GLANCE_S)):
                break


def _span_for(census: Census, signal: Signal, plan: SearchPlan) -> Span:
    """The plan's span, amended by the satellites so far."""
    dopplers_hz = [each.doppler_hz for each in (*census.known.values(), *census.found)]
    return span_for(dopplers_hz, signal, plan.span, plan.is_stated)


def _deepen(
    census: Census,
    samples: Samples,
    sample_rate_hz: float,
    if_hz: float,
    wanted: Wanted,
    plan: SearchPlan,
) -> None:
    """Add to `census` what all of `samples` show once its satellites are cancelled."""
    known = [*census.known.values(), *sorted(census.found, key=lambda each: each.cn0_dbhz)]
    deep = plan.census(samples, sample_rate_hz, if_hz, census.carrier_offset_hz, known)
    for signal, prns in wanted.items():
        missing = [prn for prn in prns if (signal.system, prn) not in deep.known]
        n_rows = deep.n_rows if signal.rows_per_period == 1 else rows_in(_DEEP_LONG_CODE_S)
        deep.search(signal, missing, _span_for(census, signal, plan), n_rows)
    census.peaks += deep.peaks
    census.misses |= deep.misses
