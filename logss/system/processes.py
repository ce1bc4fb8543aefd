"""What a child process asks of the system."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_BLOCKS_BYTES = 2**26  # what the solver frees and takes again for each block
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None

DIES_WITH_PARENT = _libc is not None


def die_with(parent: int) -> None:
    """Have the kernel kill this new child when ``parent`` dies. Only Linux can."""
    if _libc:
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def keep_freed_memory(largest: int = 16 * 2**20) -> None:
    """Have glibc reuse freed arrays of up to ``largest`` bytes: faulting them in anew is slow."""
    if _libc and hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_TRIM_THRESHOLD, max(3 * largest, _BLOCKS_BYTES))
        _libc.mallopt(_M_MMAP_THRESHOLD, largest)
        _libc.mallopt(_M_ARENA_MAX, 1)  # Or each thread would keep a store of its own.


def return_freed_memory() -> None:
    """Give the system what one stage of a job has kept for reuse, before the next adds its own."""
    if _libc and hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)


def describe_exit(code: int) -> str:
    """Words for an exit code as ``subprocess`` gives it: negative for a signal."""
    return f"it was killed by signal {-code}" if code < 0 else f"it exited with code {code}"
