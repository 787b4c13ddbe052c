"""What this process may use: cores, memory, and one BLAS thread a worker."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_CGROUP = Path("/sys/fs/cgroup")
_lock = threading.Lock()
_limiters: list[Any] = []


def usable_cores() -> int:
    """The cores in this process's affinity mask, or its container's quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = (_CGROUP / "cpu.max").read_text().split()
        cores = min(cores or 1, math.ceil(int(quota) / int(period)))
    return cores or 1


@cache
def usable_memory() -> int:
    """Bytes: the machine's, or its container's if that is less."""
    import psutil

    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        total = min(total, int((_CGROUP / "memory.max").read_text()))
    return total


def resident_memory() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Overlapping uses, from any threads, restore the caller's setting when the last one ends."""
    with _lock:
        _limiters.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            # Whoever leaves drops the newest, so the last to leave gets the original setting.
            _limiters.pop().restore_original_limits()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
