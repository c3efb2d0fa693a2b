"""Independent jobs on local processes or on a Dask cluster, behind one function."""

import contextlib
import itertools
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Iterable
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar, cast

from receiver import __version__
from receiver.errors import InputError, describe
from receiver.frozen import frozen
from receiver.pipeline.threads import set_for_small_arrays, usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")

_ATTEMPTS = 2  # a job whose process dies may have been unlucky once
_CONNECT_S = 10
_FIRST_WORKER_S = 60
_QUEUED_ON_CLUSTER = 2000


@frozen
class Failure:
    """Why a job gave no result."""

    message: str


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    scheduler: str | None = None,
    workers: int | None = None,
) -> Generator[tuple[Job, Result | Failure], None, None]:
    """Each job with its result, as they finish. No job's failure stops the others.

    A job whose worker dies is run again, so it must be safe to repeat. `workers` limits the local
    processes. Closing the generator stops the work.
    """
    if scheduler is None:
        return _on_processes(function, jobs, workers or usable_cores())
    return _on_cluster(function, jobs, scheduler)


def _attempt(function: Callable[[Job], Result], job: Job) -> Result | Failure:
    try:
        with set_for_small_arrays():
            return function(job)
    except Exception as error:
        return Failure(describe(error))


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(function, pipe.recv()))


def _on_processes(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int
) -> Generator[tuple[Job, Result | Failure], None, None]:
    """A pipe per process, since a shared pool cannot tell whose job killed it."""
    context = multiprocessing.get_context("spawn")
    waiting = iter(jobs)
    processes: dict[Connection, Any] = {}
    running: dict[Connection, tuple[Job, int]] = {}

    def start(job: Job, attempt: int, pipe: Connection | None = None) -> None:
        if pipe is None:
            pipe, far_end = context.Pipe()
            process = context.Process(target=_serve, args=(function, far_end), daemon=True)
            process.start()
            processes[pipe] = process
            far_end.close()
        running[pipe] = job, attempt
        with contextlib.suppress(ConnectionError):  # a dead worker shows when its pipe is read
            pipe.send(job)

    def stop(pipe: Connection) -> int | None:
        process = processes.pop(pipe)
        process.terminate()
        process.join()
        pipe.close()
        return cast(int | None, process.exitcode)

    try:
        for job in itertools.islice(waiting, workers):
            start(job, 1)
        while running:
            pipe = cast(Connection, wait(list(running))[0])
            job, attempt = running.pop(pipe)
            try:
                result = pipe.recv()
            except (EOFError, ConnectionError):
                code = stop(pipe)
                if attempt < _ATTEMPTS:
                    start(job, attempt + 1)
                    continue
                result = Failure(f"its process died {attempt} times (exit code {code})")
            for following in itertools.islice(waiting, 1):
                start(following, 1, pipe if pipe in processes else None)
            yield job, result
    finally:
        for pipe in list(processes):
            stop(pipe)


def _on_cluster(
    function: Callable[[Job], Result], jobs: Iterable[Job], address: str
) -> Generator[tuple[Job, Result | Failure], None, None]:
    waiting = iter(jobs)
    first = list(itertools.islice(waiting, _QUEUED_ON_CLUSTER))
    if not first:
        return
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        running: dict[Any, Job] = {}
        finished = as_completed(loop=client.loop)

        def submit(batch: Iterable[Job]) -> None:
            for job in batch:
                future = client.submit(_attempt, function, job, pure=False)
                running[future] = job
                finished.add(future)

        submit(first)
        for future in finished:
            try:
                result = future.result()
            except KilledWorker:
                result = Failure("every worker that ran it died")
            except Exception as error:
                if future.status == "error":
                    result = Failure(describe(error))
                else:
                    raise InputError(
                        f"lost the scheduler at {address}; run the same command again to go on"
                    ) from None
            future.release()
            submit(itertools.islice(waiting, 1))
            yield running.pop(future), result


def _connect(address: str) -> Any:
    """A client of a cluster whose workers run this release."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'frft-receiver[cluster]'") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there; give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        versions = set(client.run(_version, on_error="return").values())
    except (TimeoutError, ImportError):
        versions = set()
    if versions != {__version__}:
        client.close()
        raise InputError(
            f"--scheduler {address}: it needs workers, all with frft-receiver {__version__}; "
            f"start them with `dask worker {address} --nthreads 1`"
        )
    return client


def _version() -> str:
    return __version__
