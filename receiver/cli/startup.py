"""Settings that make the command's own process start quickly. Users of the library get none."""

import contextlib
import functools
import gc
import importlib
import os
import sys
from types import ModuleType
from typing import Any

from receiver.frozen import leave_unguarded

_M_ARENA_MAX = -8  # of glibc's mallopt


def trim_start() -> None:
    """Call before anything heavy is imported."""
    # Our matrices are small, so BLAS threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # We have no pydantic plugins, and the search for them reads every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports make several 100,000 objects that never die; the default rescans them often.
    gc.set_threshold(200_000, 20, 20)
    # We use pyFFTW's plans only. Its imitations of other libraries import SciPy and Dask.
    sys.modules.setdefault("pyfftw.interfaces", ModuleType("pyfftw.interfaces"))
    leave_unguarded()
    _share_one_heap()


def _share_one_heap() -> None:
    """Keep glibc from giving each thread a heap, which it would shrink and grow for every block.

    That costs a tenth of a run's CPU time in page faults, and 15 MB.
    """
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        import ctypes

        with contextlib.suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def load_numba() -> None:
    """Import numba without letting it import YAML, unless it has a file of settings to read."""
    if "yaml" not in sys.modules and not os.path.exists(".numba_config.yaml"):
        sys.modules["yaml"] = None  # type: ignore[assignment]  # makes the import fail at once
        try:
            importlib.import_module("numba")
        finally:
            del sys.modules["yaml"]
    # A kernel asks this for the type of every array that it returns. Its own memo is in Python.
    serialize: Any = importlib.import_module("numba.core.serialize")
    serialize._numba_unpickle = functools.cache(serialize._numba_unpickle)
    gc.freeze()  # what the imports have made would take 50 ms to scan even once
