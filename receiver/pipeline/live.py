"""What a run tells a watcher beyond the stages' own records."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from receiver.frozen import frozen
from receiver.multipath.records import Epoch
from receiver.navigation.records import Fix

_STALL_S = 3.0  # recorders deliver several times a second
_POLL_S = 0.25


@frozen
class Progress:
    """A CPI has been stored. `fix` is the best so far; with none, `waiting_for` says why."""

    epoch: Epoch
    fix: Fix | None
    waiting_for: str | None


@frozen
class Hints:
    """The likely causes of a pipe's first search finding nothing."""

    texts: tuple[str, ...]


@frozen
class Stall:
    """A pipe has been silent for `duration_s`. It is told once, and again when it `has_ended`."""

    duration_s: float
    has_ended: bool


@frozen
class Serving:
    """The NMEA port is open."""

    host: str
    port: int


@contextlib.contextmanager
def reporting_stalls(
    waited_s: Callable[[], float], tell: Callable[[Stall], None]
) -> Iterator[None]:
    """Watch a pipe from a second thread, since a stall holds the run's own."""
    ended = threading.Event()

    def watch() -> None:
        longest_s = 0.0
        while not ended.wait(_POLL_S):
            now_s = waited_s()
            with contextlib.suppress(OSError):  # the run itself will meet a closed terminal
                if now_s < longest_s >= _STALL_S:
                    tell(Stall(longest_s, has_ended=True))
                elif longest_s < _STALL_S <= now_s:
                    tell(Stall(now_s, has_ended=False))
            longest_s = now_s

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


class Lag:
    """How far the results trail a pipe that delivers in real time."""

    def __init__(self, start_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._origin_s = clock() - start_s  # the clock's reading at the stream's time 0

    def at(self, time_s: float) -> float:
        """The lag now that the stream is processed up to `time_s`. A replay may run ahead."""
        origin_s = self._clock() - time_s
        self._origin_s = min(self._origin_s, origin_s)
        return origin_s - self._origin_s

    def excuse(self, duration_s: float) -> None:
        """Leave out a time in which the pipe gave nothing."""
        self._origin_s += duration_s
