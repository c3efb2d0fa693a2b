"""How per-sample loops are compiled. Python calls a `kernel`, and a kernel calls only `inner`s."""

import contextlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.runtime import _nrt_python
from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}


class _Alone(CompileResult):  # type: ignore[misc]
    """Names no modules of numba's that it was compiled from, which a load would import."""

    def _find_referenced_environments(self) -> list[Any]:
        return []  # only code that handles Python objects reads them


@cache
def _link_runtime() -> None:
    """Name numba's C functions. Every kernel holds its own copy of those that numba compiles."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Keeps and loads machine code alone, at a fifth of the usual cost."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing all that only compiling needs."""
        _link_runtime()
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """With only the entry points' names in place of the IR, which a caller would link to."""
        names = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
        stubs = "\n".join(f'define void @"{name}"() {{ ret void }}' for name in names)
        compiled.library._shared_module = binding.parse_assembly(stubs)
        super().save_overload(signature, _Alone(*compiled))


def kernel(function: _F) -> _F:
    """Compile on first use, cache on disk and release the GIL."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: compile on every run
        dispatcher._cache = _QuickCache(function)
    return cast(_F, dispatcher)


def inner(function: _F) -> _F:
    """A part of kernels, compiled into each. From Python it runs as plain Python."""
    # A part that is called, not inlined, exists in two copies that round differently, and the
    # run that compiles them would use another than the runs that load them.
    return cast(_F, register_jitable(forceinline=True, **_OPTIONS)(function))
