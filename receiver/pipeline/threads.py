"""Threads for the kernels that release the GIL. No result depends on how many there are."""

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import cache, partial
from typing import Any, Self, cast

# NumPy copies rows that are shorter than its buffer, of 8192 elements, before it broadcasts them.
_BUFFER_ELEMENTS = 512


def usable_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.PyDLL(None)  # whose calls keep the GIL


class _OneBlasThread:
    """While any run lasts, BLAS keeps to one thread: more would spin, and reorder its sums."""

    def __init__(self) -> None:
        self._lock, self._n_runs, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._n_runs:
                self._limit.enter_context(threadpool_limits(1))
            self._n_runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_runs -= 1
            if not self._n_runs:
                self._limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def set_for_small_arrays() -> Iterator[None]:
    """BLAS and NumPy as a run needs them, in this thread and in the `Workers` that it starts."""
    import numpy as np  # not sooner: a worker process first limits the threads that BLAS starts

    with _ONE_BLAS_THREAD, np.errstate():  # which restores the buffer's size
        np.setbufsize(_BUFFER_ELEMENTS)
        yield


class _Batch:
    """Tasks that any thread may take, and what came of them."""

    def __init__(self, tasks: Iterable[Callable[[], Any]]) -> None:
        self.waiting = deque(enumerate(tasks))
        self.unfinished = len(self.waiting)
        self.results: list[Any] = [None] * self.unfinished
        self.errors: dict[int, Exception] = {}


def _raise(error: Exception) -> None:
    raise error


class Workers:
    """`count` threads, of which the caller's is one. A thread that must wait helps the others."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads: list[threading.Thread] = []
        self._batches: list[_Batch] = []
        self._changed = threading.Condition()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def spread(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`map`, on whichever threads are free."""
        if self._count == 1:
            return list(map(function, items))
        return self._finish(self._offer(partial(function, item) for item in items))

    def begin(
        self, job: Callable[[], object], first: Callable[[], object] = object
    ) -> Callable[[], object]:
        """Leave `job` to another thread. Call the result to wait for it, or to do it after all.

        `first` comes before it on this thread, since Python on another would only trade the GIL.
        Its errors too come from the result.
        """
        if self._count == 1:
            return lambda: (first(), job())
        try:
            first()
        except Exception as error:
            return partial(_raise, error)
        with self._changed:
            batch = self._offer([job])
            self._keep_apart()
        return partial(self._finish, batch)

    def _keep_apart(self) -> None:
        """Bar the other threads from the caller's core.

        Linux often wakes a thread on its waker's core, and the two then trade cores and caches.
        """
        if sys.platform == "linux":
            others = os.sched_getaffinity(0) - {_libc().sched_getcpu()}
            for thread in self._threads if others else ():
                with suppress(OSError):  # a sandbox may forbid it
                    os.sched_setaffinity(cast(int, thread.native_id), others)

    def _offer(self, tasks: Iterable[Callable[[], Any]]) -> _Batch:
        batch = _Batch(tasks)
        with self._changed:
            self._batches += [batch] * bool(batch.waiting)
            while len(self._threads) < min(self._count - 1, len(batch.waiting)):
                work = partial(copy_context().run, self._work)
                self._threads.append(threading.Thread(target=work, daemon=True))
                self._threads[-1].start()
            self._changed.notify_all()
        return batch

    def _finish(self, batch: _Batch) -> list[Any]:
        self._work(batch)
        if batch.errors:
            raise batch.errors[min(batch.errors)]
        return batch.results

    def _work(self, own: _Batch | None = None) -> None:
        """Run tasks until `own` is done, its own first; without one, until the end."""
        while True:
            with self._changed:
                while True:
                    if not own.unfinished if own else self._closed:
                        return
                    if self._batches:
                        break
                    self._changed.wait()
                batch = own if own and own.waiting else self._batches[0]
                index, task = batch.waiting.popleft()
                if not batch.waiting:
                    self._batches.remove(batch)
            try:
                batch.results[index] = task()
            except Exception as error:
                batch.errors[index] = error
            finally:
                with self._changed:
                    batch.unfinished -= 1
                    if not batch.unfinished:
                        self._changed.notify_all()
