"""Threads for the kernels that release the GIL. No result depends on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")


def usable_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(count: int) -> Iterator[Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]]:
    """A `map` on `count` threads. The caller's is one of them, which saves a hand-over a task."""
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:

        def spread(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
            tasks = deque(enumerate(items))
            results = [None] * len(tasks)

            def work() -> None:
                while True:
                    try:
                        index, item = tasks.popleft()
                    except IndexError:
                        return
                    results[index] = function(item)

            helpers = [pool.submit(work) for _ in range(min(count, len(tasks)) - 1)]
            work()
            for helper in helpers:
                helper.result()
            return results

        yield spread


def prefetched(items: Iterator[_Item], depth: int) -> Generator[_Item, None, None]:
    """The same items, made up to `depth` ahead on a thread of their own."""
    pool = ThreadPoolExecutor(1)
    try:
        coming = deque(pool.submit(next, items, None) for _ in range(depth))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
