"""One trial of a sweep: every method on the same samples, scored against the truth."""

import math
import threading
from collections.abc import Iterator
from functools import cache

from receiver.config.schema import Config
from receiver.config.simulation import SimulationConfig
from receiver.config.sweep import Method, SweepConfig
from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import Epoch, PathSet
from receiver.signals.catalogue import SIGNALS
from receiver.simulation.noise import NoiseMemory
from receiver.simulation.truth import TrueSignal
from receiver.sources.stream import SampleBlock, Source
from receiver.studies.bounds import signal_bound_m
from receiver.studies.scoring import range_error_m
from receiver.studies.simulated_signals import with_simulated_signals
from receiver.studies.sweep_tables import MISSED, Outcome

_LOOPS: tuple[Method, ...] = ("narrow", "wide", "double-delta")
_MOST_HELD_SAMPLES = 1 << 24  # a longer signal is simulated again for each pass
_NOISE = threading.local()  # each worker's NoiseMemory


@frozen
class Trial:
    """Trial `index` of combination `point`."""

    point: int
    index: int
    config: Config
    sweep: SweepConfig

    @property
    def simulation(self) -> SimulationConfig:
        """Its signal. A trial has the same seed at every point, which makes curves smooth."""
        base = self.config.simulation
        assert base is not None
        return base.model_copy(update={"seed": base.seed + self.index})


class _Held:
    """A source's blocks, kept for several passes."""

    def __init__(self, source: Source) -> None:
        self.info = source.info
        self._blocks = list(source.blocks())

    def blocks(self) -> Iterator[SampleBlock]:
        return iter(self._blocks)


def run_trial(trial: Trial) -> list[Outcome]:
    """An outcome for each method, CPI and satellite sent."""
    from receiver.simulation.simulator import Simulator

    processing, methods = with_simulated_signals(trial.config).processing, trial.sweep.methods
    simulation = trial.simulation
    is_short = simulation.duration_s * simulation.sample_rate_hz <= _MOST_HELD_SAMPLES
    memory = (
        vars(_NOISE).setdefault("memory", NoiseMemory())
        if is_short and not simulation.drops
        else None
    )
    source = Simulator(simulation, galileo_codes=processing.galileo_codes, noise_memory=memory)
    samples = _Held(source) if is_short else source
    sought = [
        Satellite(system, prn)
        for system, prn in source.truth.satellites
        if system in processing.systems and prn in processing.prns_of(SIGNALS[system])
    ]

    @cache
    def epochs(baseline: str, plain_fft: bool) -> list[Epoch]:
        from receiver.pipeline.tracking import track

        settings = processing.model_copy(update={"baseline": baseline, "threads": 1})
        events = track(samples, settings, max_rate_hz_s=0 if plain_fft else None)
        return [event for event in events if isinstance(event, Epoch)]

    @cache
    def truth(satellite: Satellite, time_s: float, cpi_s: float) -> tuple[TrueSignal, float]:
        true = source.truth.at(satellite, time_s, cpi_s)
        return true, signal_bound_m(true, source.truth.bandwidth_hz, cpi_s)

    def outcomes(method: Method) -> Iterator[Outcome]:
        # The FRFT stage shares its pass with a loop that is wanted anyway.
        baseline = next((m for m in (method, *methods) if m in _LOOPS), processing.baseline)
        duration_s = source.config.duration_s
        nothing = Epoch(duration_s / 2, min(processing.cpi_s, duration_s), 0, ())
        scored = [e for e in epochs(baseline, method == "fft") if _is_scored(e, trial.sweep)]
        for epoch in scored or [nothing]:
            reported = {found.satellite: found for found in epoch.satellites}
            for satellite in sought:
                found = reported.get(satellite)
                time_s = epoch.time_s if found is None else found.time_s
                yield _outcome(method, found, *truth(satellite, time_s, epoch.cpi_s))

    return [outcome for method in methods for outcome in outcomes(method)]


def _is_scored(epoch: Epoch, sweep: SweepConfig) -> bool:
    offset_s = 0.0 if sweep.score_at_s is None else sweep.score_at_s - epoch.time_s
    return epoch.time_s >= sweep.settle_s and -epoch.cpi_s <= 2 * offset_s < epoch.cpi_s


def _outcome(method: Method, found: PathSet | None, true: TrueSignal, bound_m: float) -> Outcome:
    status, error_m, sigma_m, n_paths = MISSED, math.nan, math.nan, math.nan
    if found is not None:
        estimate = found.conventional if method in _LOOPS else found
        sigma_m = estimate.sigma_m
        error_m = range_error_m(estimate.code_phase_chips, true.code_phase_chips, true.signal)
        if method in _LOOPS:
            status = "locked" if found.conventional.phase_locked else "unlocked"
        else:
            status, n_paths = found.status.value, len(found.paths)
    return Outcome(
        method=method,
        prn=true.prn,
        time_s=true.time_s,
        status=status,
        error_m=float(error_m),
        sigma_m=float(sigma_m),
        bound_m=bound_m,
        n_paths=n_paths,
        true_n_paths=len(true.counted_paths),
        los_present=true.los_present,
        system=true.signal.system.value,
    )
