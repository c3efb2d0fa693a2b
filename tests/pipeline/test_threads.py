import os
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from receiver.acquisition.records import Search
from receiver.config.input import InputConfig
from receiver.pipeline.threads import Workers, set_for_small_arrays, usable_cores
from receiver.sources.opening import open_source
from receiver.sources.stream import Gap
from tests.plain_signals import only, run


def test_results_keep_their_order_and_errors_reach_the_caller():
    with Workers(3) as workers:
        assert workers.spread(lambda k: k * k, range(50)) == [k * k for k in range(50)]
        with pytest.raises(ZeroDivisionError):
            workers.spread(lambda k: 1 / (k - 30), range(50))


def test_a_file_of_zeros_ends_on_several_threads(tmp_path):
    np.zeros(400_000, np.int8).tofile(tmp_path / "zeros.bin")
    flags = InputConfig(format="ci8", sample_rate_hz=2e6)
    events = run(open_source(str(tmp_path / "zeros.bin"), flags), threads=2)
    assert len(only(Gap, events)) == 1
    assert not only(Search, events)[0].found


def test_a_job_runs_beside_its_caller_who_then_helps_it():
    begun, both = threading.Event(), threading.Barrier(2, timeout=30)
    with Workers(2) as workers:

        def job():
            begun.set()
            workers.spread(lambda _: both.wait(), range(2))

        wait = workers.begin(job)
        assert begun.wait(30)
        wait()


@pytest.mark.parametrize("count", [1, 2])
def test_a_jobs_first_step_runs_on_the_callers_thread_and_fails_only_when_waited_for(count):
    threads = []
    with Workers(count) as workers:
        workers.begin(
            lambda: threads.append("job"), lambda: threads.append(threading.get_ident())
        )()
        wait = workers.begin(lambda: threads.append("after a failure"), lambda: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            wait()
    assert threads == [threading.get_ident(), "job"]


def test_workers_have_the_numpy_settings_of_the_run_and_the_caller_gets_its_own_back():
    before, both_busy = np.getbufsize(), threading.Barrier(2)

    def size(_):
        both_busy.wait(30)
        return np.getbufsize()

    with set_for_small_arrays(), Workers(2) as workers:
        assert workers.spread(size, range(2)) == [np.getbufsize()] * 2 != [before] * 2
    assert np.getbufsize() == before


def test_blas_keeps_to_one_thread_until_the_last_run_ends():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info()}

    with threadpool_limits(2):
        before = counts()
        with set_for_small_arrays():
            with set_for_small_arrays():
                assert counts() <= {1}
            assert counts() <= {1}
        assert counts() == before


@pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="needs two Linux cores")
def test_other_threads_keep_off_one_core_and_the_caller_keeps_all():
    cores, seen, done = os.sched_getaffinity(0), [], threading.Event()
    with Workers(2) as workers:
        begun = threading.Event()

        def job():
            begun.wait(30)
            seen.append(os.sched_getaffinity(0))
            done.set()

        wait = workers.begin(job)
        begun.set()
        assert done.wait(30)
        wait()
    assert seen[0] < cores == os.sched_getaffinity(0)
    assert len(seen[0]) == len(cores) - 1
