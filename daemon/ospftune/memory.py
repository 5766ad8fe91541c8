"""Hands freed memory back to the system."""

from __future__ import annotations

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_free_memory() -> None:
    """glibc keeps what short-lived threads have freed, which over weeks looks like a leak."""
    if _trim:
        _trim(0)
