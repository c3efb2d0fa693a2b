"""What a pilot's channel keeps from CPI to CPI, beside its Track."""

from dataclasses import dataclass, field

from receiver.correlation.correlator import SlowTime
from receiver.frozen import replace
from receiver.multipath.records import PathSet
from receiver.tracking.data_symbols import OpenSymbol, read_symbols
from receiver.tracking.secondary import SecondarySync, synchronised, wiped


@dataclass
class Pilot:
    """One arc's place in the secondary code and in the data. Other signals pass through as is."""

    sync: SecondarySync = field(default_factory=SecondarySync)
    begun: OpenSymbol | None = None

    def wipe(self, slow: SlowTime, keep: bool = True) -> SlowTime:
        """The rows without their secondary code. Do not `keep` doubts over rows that come again."""
        sync = synchronised(self.sync, slow)
        if keep or sync.sure:
            self.sync = sync
        return wiped(slow, sync)

    def completed(self, measured: PathSet, slow: SlowTime) -> PathSet:
        """`measured` with the secondary code's place and the data symbols, once those are sure."""
        if slow.steering.signal.secondary_code is None:
            return measured
        bits = None
        if self.sync.sure and slow.data_taps is not None:
            bits, self.begun = read_symbols(slow, self.begun)
        shift = self.sync.shift if self.sync.sure else None
        return replace(measured, bits=bits, secondary_shift=shift)
