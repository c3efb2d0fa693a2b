"""The wait on a pipe: a signal's handler still runs, and any descriptor will do."""

import _thread
import fcntl
import io
import os
import signal
import threading

import pytest

from receiver.sources.pipe import Pipe, open_pipe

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


def test_a_pipe_is_read_in_a_process_with_over_a_thousand_files_open():
    if os.sysconf("SC_OPEN_MAX") <= 1024:
        pytest.skip("this process may not open so many files")
    near, far = os.pipe()
    os.write(far, b"iq")
    with Pipe(io.FileIO(fcntl.fcntl(near, fcntl.F_DUPFD, 1024)), is_live=True) as pipe:
        os.close(near)
        os.close(far)
        assert pipe.read(3) == b"iq"
