"""Keep freed memory at hand while sampling.

Every gradient makes and frees the same large arrays. By default glibc hands them back to the system each time, and a
third of a large fit goes on page faults.
"""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MEGABYTE = 2**20


@contextmanager
def kept_heap() -> Iterator[None]:
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_MMAP_THRESHOLD, 32 * _MEGABYTE)
    libc.mallopt(_TRIM_THRESHOLD, 256 * _MEGABYTE)
    libc.mallopt(_TOP_PAD, 64 * _MEGABYTE)  # or a thread's arena unmaps each of its heaps that falls empty
    try:
        yield
    finally:
        # Where glibc's own adjustment of these ends up.
        libc.mallopt(_TRIM_THRESHOLD, 64 * _MEGABYTE)
        libc.mallopt(_TOP_PAD, _MEGABYTE // 8)
        libc.malloc_trim(0)
