"""How per-sample loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile on first use, cache on disk and release the GIL."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    # A kernel that is called, not inlined, exists in two copies that round differently, and the
    # run that compiles them would use another than the runs that load them.
    options["forceinline"] = True
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder anywhere: compile on every run
        return cast(_F, numba.njit(**options)(function))
