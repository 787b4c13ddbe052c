"""One BLAS thread for each worker while a call runs, and the caller's setting afterwards."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_OPENMP = "openblas", "openmp"
_lock = threading.Lock()
_calls = 0  # that are running, in any thread
_originals: list[tuple[Any, int]] = []  # of the process-wide pools, from before the first of them


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """For a public call. Calls may overlap in any order and from any threads."""
    global _calls, _originals
    with _lock:
        own = limit_this_thread()
        if not _calls:
            _originals = _limit([pool for pool in _libraries() if not _is_per_thread(pool)])
        _calls += 1
    try:
        yield
    finally:
        with _lock:
            _calls -= 1
            _restore(own if _calls else own + _originals)


def limit_new_libraries() -> None:
    """After an import that loads another BLAS, which may well happen during a call."""
    with _lock:
        _controller.cache_clear()
        if _calls:
            _originals.extend(_limit([pool for pool in _libraries() if not _is_per_thread(pool)]))
        if _calls and threading.current_thread().name == "qapbb":
            limit_this_thread()


def limit_this_thread() -> list[tuple[Any, int]]:
    """For a worker, which must leave the process-wide pools to the call that it serves."""
    return _limit([pool for pool in _libraries() if _is_per_thread(pool)])


def _is_per_thread(pool: Any) -> bool:
    layer = getattr(pool, "threading_layer", None)
    return pool.internal_api in ("mkl", "accelerate") or (pool.internal_api, layer) == _OPENMP


def _limit(pools: list[Any]) -> list[tuple[Any, int]]:
    originals = [(pool, count) for pool in pools if (count := pool.num_threads or 1) > 1]
    _set([(pool, 1) for pool, _ in originals])
    return originals


def _restore(originals: list[tuple[Any, int]]) -> None:
    # Any other count is one that the caller has chosen in the meantime.
    _set([(pool, count) for pool, count in originals if pool.num_threads == 1])


def _set(counts: list[tuple[Any, int]]) -> None:
    # The first thread to set OpenBLAS's count becomes its "controlling thread", and all others are
    # ignored until it leaves its outermost `with`. So control is given back at once, by a `with`
    # on no library, which has no count to restore.
    if counts:
        with _controller().select().limit(limits=None):
            for pool, count in counts:
                pool.set_num_threads(count)


def _libraries() -> list[Any]:
    return _controller().lib_controllers + _accelerate()


class _Accelerate:
    """Apple's BLAS, which threadpoolctl does not know. From macOS 15 on, a thread can ask it for
    one thread (1) or for many (0)."""

    internal_api = "accelerate"

    def __init__(self) -> None:
        library = ctypes.CDLL("/System/Library/Frameworks/Accelerate.framework/Accelerate")
        self._get, self._set = library.BLASGetThreading, library.BLASSetThreading

    @property
    def num_threads(self) -> int:
        return 1 if self._get() == 1 else 2

    def set_num_threads(self, count: int) -> None:
        self._set(int(count == 1))


@cache
def _accelerate() -> list[_Accelerate]:
    with suppress(OSError, AttributeError):
        return [_Accelerate()] if sys.platform == "darwin" else []
    return []


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _unlock_in_child() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock_in_child)
