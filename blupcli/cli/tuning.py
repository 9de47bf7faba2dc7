"""Settings of the whole process. The command may make them; the library must not."""

import ctypes
import gc
import os
import sys

from blupcli import forks, threads

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From glibc's malloc.h.


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # We run our own threads. A pool in BLAS would oversubscribe the cores, and takes time to start.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    threads.serial_blas.is_preset = "numpy" not in sys.modules
    forks.allow()
    # Arrow's own allocator holds on to what it frees.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage, and arrays are freed by their reference counts.
    gc.set_threshold(50_000)
    # Fresh pages are slow. So freed arrays of middling size are kept for reuse, in one heap for all threads.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)
