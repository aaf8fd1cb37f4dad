"""Keeps a tracking process from paying for the same memory again in every sweep."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h


def keep_freed_memory() -> None:
    """By default glibc gives each large array back to the kernel, which then zeroes it anew."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)  # the most that every version allows
        mallopt(_TRIM_THRESHOLD, 256 << 20)
