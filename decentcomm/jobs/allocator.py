"""Memory management for a process that runs one command."""

import atexit
import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def collect_seldom() -> None:
    """Importing Numba and SciPy makes many lasting objects, which each collection would visit."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def keep_freed_arrays() -> None:
    """By default glibc gives each large array back to the kernel, which then zeroes it anew."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)  # the most that every version allows
        mallopt(_TRIM_THRESHOLD, 256 << 20)
