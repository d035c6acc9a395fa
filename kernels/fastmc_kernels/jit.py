"""The JIT options.

`parallel` and `serial` kernels are called from Python only, through `launch`: a cached serial function
that calls a cached parallel one can crash on a later run. `inner` and `inline` functions are called
from kernels only. They allocate nothing, so they go without reference counting, whose atomic
instructions would otherwise sit in the hot loops. `fastmath` stays off: it reorders sums.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import overload

from .layout import Moves, Tables

F = TypeVar("F", bound=Callable[..., Any])
COMMON: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
INNER: dict[str, Any] = {**COMMON, "_nrt": False, "no_cpython_wrapper": True}
PARALLEL: dict[str, Any] = {"parallel": True}
SHORTCUTS = False  # whether this Numba's private names may be used
with suppress(ImportError, AttributeError):
    from numba import version_info

    from .disk import KNOWN_VERSIONS
    from .linking import LinkOnly, ParallelOnce

    if SHORTCUTS := version_info.short in KNOWN_VERSIONS:
        INNER["pipeline_class"], PARALLEL["pipeline_class"] = LinkOnly, ParallelOnce

# Numba compiles a callee anew for each literal, and `prange` counts unsigned. This makes both plain integers.
as_int: Callable[[Any], int] = cast(Any, np.int64)


def _kernel(function: F, **options: Any) -> F:
    dispatcher = njit(nogil=True, **COMMON, **options)(function)
    try:
        from .disk import attach

        attach(dispatcher)
    except (ImportError, AttributeError, TypeError):
        # Numba's public cache misses a change in another file, and could run old machine code.
        warnings.warn(
            "fastmc cannot use the disk cache of this Numba, so each run compiles its kernels. Upgrade fastmc, or "
            "install numba 0.68.",
            stacklevel=1,
        )
    return cast(F, dispatcher)


def parallel(function: F) -> F:
    return _kernel(function, **PARALLEL)


def serial(function: F) -> F:
    return _kernel(function, _nrt=False)


def inner(function: F) -> F:
    return cast(F, njit(**INNER)(function))


def inline(function: F) -> F:
    return cast(F, njit(forceinline=True, **INNER)(function))


def by_type(bodies: dict[Any, Callable[..., Any]], method: str = "") -> Callable[..., Any]:
    """One inline function with several bodies, chosen when compiling by the named tuple that is its first argument.

    The body is that class's own `method`, or else its entry in `bodies`, or else the entry for None.
    """

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("Only kernels call this.")

    @overload(chosen, strict=False, jit_options=cast(Any, {"forceinline": True, **INNER}))
    def choose(*arguments: Any) -> Any:
        kind = arguments[0].instance_class
        return getattr(kind, method, None) or bodies.get(kind) or bodies[None]

    return chosen


def specialised(paper: Callable[..., Any], wide: Callable[..., Any], method: str = "") -> Callable[..., Any]:
    """`paper` takes `Tables` and `wide` takes `Moves`, so the paper's node pays for nothing that it lacks."""
    return by_type({Tables: paper, Moves: wide}, method)
