"""A silent pipe must not keep a signal's handler from running."""

import _thread
import os
import signal
import threading

import pytest

from receiver.sources.pipe import open_pipe

PATIENCE_S = 20


def test_a_signal_that_does_not_interrupt_the_read_still_ends_the_wait():
    near, far = os.pipe()
    pipe, handled, in_time = open_pipe(f"/dev/fd/{near}"), threading.Event(), []

    def stop(*_):
        handled.set()
        raise SystemExit

    def signal_once_it_waits():
        while pipe.stalled_s < 0.05:
            handled.wait(0.01)
        _thread.interrupt_main(signal.SIGUSR1)
        in_time.append(handled.wait(PATIENCE_S))
        os.close(far)

    before, sender = (
        signal.signal(signal.SIGUSR1, stop),
        threading.Thread(target=signal_once_it_waits),
    )
    sender.start()
    try:
        with pipe, pytest.raises(SystemExit):
            pipe.read(1)
    finally:
        sender.join()
        signal.signal(signal.SIGUSR1, before)
        os.close(near)
    assert in_time == [True]
