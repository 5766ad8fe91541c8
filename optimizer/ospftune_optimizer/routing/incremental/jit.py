"""The decorators that compile the incremental SPF and the search with numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its annotations lack some of its options.

as_int = cast(Callable[[int], int], np.int64)
"""Makes a number a signed 64-bit one. numba compiles a function anew for each constant it gets."""


def if_supported(**options: bool) -> dict[str, bool]:
    """These options of `numba.njit`, or none if the installed numba refuses them.

    It is for options that numba does not document, and that affect only speed.
    """
    try:
        # With a signature numba compiles at once, and only then does it check its options.
        _njit("void()", **options)(lambda: None)
    except Exception:  # Which error an unknown option raises is not documented either.
        return {}
    return options


# The compiled code allocates nothing, so it needs no reference counts, which would dominate.
_NO_REFERENCE_COUNTS = if_supported(_nrt=False)
_NO_WRAPPERS = if_supported(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_INLINE = if_supported(forceinline=True)
_OPTIONS = {"nogil": True, "error_model": "numpy", **_NO_REFERENCE_COUNTS}


def inlined(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, and copy it into its callers."""
    return cast(_Function, _njit(function, **_OPTIONS, **_NO_WRAPPERS, **_INLINE))


def not_inlined(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, and whose copies would compile slowly."""
    return cast(_Function, _njit(function, **_OPTIONS, **_NO_WRAPPERS))


def entry_point(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk if there is a place for that."""
    try:
        return cast(_Function, _njit(function, cache=True, **_OPTIONS))
    except RuntimeError:
        return cast(_Function, _njit(function, **_OPTIONS))
