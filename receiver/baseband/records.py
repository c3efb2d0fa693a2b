"""What acquisition and the conventional loops report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Acquisition:
    """The best cell of one PRN's search.

    `code_offset_s` runs from the first sample searched to the first start of a code period.
    `metric` is the peak over the detection threshold.
    """

    prn: int
    detected: bool
    doppler_hz: float
    code_offset_s: float
    cn0_dbhz: float
    metric: float


@dataclass(frozen=True)
class Search:
    """One search, begun at `time_s`, with a result for every PRN tried."""

    time_s: float
    results: tuple[Acquisition, ...]
    warnings: tuple[str, ...] = ()

    @property
    def found(self) -> tuple[Acquisition, ...]:
        """The detected satellites, strongest first."""
        return tuple(sorted((r for r in self.results if r.detected), key=lambda r: -r.cn0_dbhz))


@dataclass(frozen=True)
class Conventional:
    """The DLL/PLL's state at the middle of a CPI."""

    code_phase_chips: float
    sigma_m: float
    doppler_hz: float
    phase_locked: bool
