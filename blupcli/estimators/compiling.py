"""Numba compiles on first use, and keeps the result in a cache where it can."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from blupcli import messages


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums keep their order, so that fresh and cached code round alike."""
    return _compiled(function, {"contract"})


def compiled_loosely(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be reordered for speed. In double precision that never shows."""
    return _compiled(function, True)


def _compiled(function: Callable[..., Any], fastmath: bool | set[str]) -> Any:
    """Compile a function with Numba, and keep the result on disk where that is possible."""
    settings = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # No folder can hold the cache, as in a read-only container.
        return numba.njit(**settings)(function)
    # Numba has no setting for a cache that fills up or is damaged, and would fail the call.
    if cache := getattr(dispatcher, "_cache", None):
        load, save = cache.load_overload, cache.save_overload

        def load_or_tell(*arguments: Any) -> Any:
            try:
                found = load(*arguments)
            except Exception:  # A damaged file raises whatever unpickling it runs into.
                found = None
                with suppress(OSError):
                    cache.flush()
            if found is None and (tell := messages.on_compiling):
                messages.on_compiling = None
                tell()
            return found

        def try_to_save(*arguments: Any) -> None:
            with suppress(Exception):  # The index may be damaged still, where it cannot be written.
                save(*arguments)

        cache.load_overload, cache.save_overload = load_or_tell, try_to_save
    return dispatcher
