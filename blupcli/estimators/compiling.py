"""Numba compiles on first use, and keeps the result in a cache where it can."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numba
from numba.core import caching, event

Function = Callable[..., Any]
# Sums keep their order, so that fresh and cached code round alike. In double precision, a new order never shows.
STRICT, LOOSE = {"contract"}, True


def compiled(function: Function, fastmath: bool | set[str] = STRICT, *, cache: bool = False) -> Any:
    """Compile a function that other compiled code calls. It is kept in the cache as a part of that."""
    return numba.njit(function, nogil=True, fastmath=fastmath, error_model="numpy", cache=cache)


def compiled_loosely(function: Function) -> Any:
    return compiled(function, LOOSE)


def kernel(function: Function, fastmath: bool | set[str] = STRICT) -> Any:
    """Compile a function that Python calls, and keep it on disk. No state of that cache fails the call."""
    dispatcher = _with_cache(function, fastmath)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal dispatcher
        known = len(dispatcher.signatures)
        try:
            return dispatcher(*arguments, **keywords)
        except Exception:  # The disk is full, or a damaged file raises whatever unpickling runs into.
            if len(dispatcher.signatures) == known:
                with suppress(OSError):
                    dispatcher.recompile()  # This empties the cache, so the next run fills it anew.
                dispatcher = compiled(function, fastmath)
            return dispatcher(*arguments, **keywords)

    return call


def loose_kernel(function: Function) -> Any:
    return kernel(function, LOOSE)


def _with_cache(function: Function, fastmath: bool | set[str]) -> Any:
    """Use a cache that can be written, or else one that is there to be read, as in a read-only container."""
    usual = numba.config.CACHE_LOCATOR_CLASSES
    try:
        for locators in (usual, f"{__name__}.NamedReadOnlyCache,{__name__}.PackagedReadOnlyCache"):
            numba.config.CACHE_LOCATOR_CLASSES = locators
            with suppress(RuntimeError):
                return compiled(function, fastmath, cache=True)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    return compiled(function, fastmath)


class _ReadOnly:
    def ensure_cache_path(self: Any) -> None:
        os.listdir(self.get_cache_path())


class NamedReadOnlyCache(_ReadOnly, caching.UserProvidedCacheLocator):
    """The folder that NUMBA_CACHE_DIR names."""


class PackagedReadOnlyCache(_ReadOnly, caching.InTreeCacheLocator):
    """The package's own `__pycache__`."""


class _Announcer(event.Listener):
    """Logs the first compilation of ours, for the command to show on a terminal."""

    has_told = False

    def on_start(self, started: Any) -> None:
        if not self.has_told and started.data["dispatcher"].py_func.__module__.startswith("blupcli."):
            self.has_told = True
            logging.getLogger("blupcli").info("compiling for this machine, which takes about ten seconds, only once")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
