"""Settings that make the command's own process start quickly. Users of the library get none."""

import gc
import importlib
import os
import sys
from types import ModuleType


def trim_start() -> None:
    """Call before anything heavy is imported."""
    # Our matrices are small, so BLAS threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make several 100,000 objects that never die; the default rescans them often.
    gc.set_threshold(200_000, 20, 20)
    # We use pyFFTW's plans only. Its imitations of other libraries import SciPy and Dask.
    sys.modules.setdefault("pyfftw.interfaces", ModuleType("pyfftw.interfaces"))


def load_numba() -> None:
    """Import numba without its probe for SciPy's BLAS, which only `np.correlate` would use."""
    probed = "scipy.linalg.cython_blas"
    if probed in sys.modules:
        return
    sys.modules[probed] = None  # type: ignore[assignment]  # makes the import fail at once
    try:
        importlib.import_module("numba.np.arraymath")
    finally:
        del sys.modules[probed]
