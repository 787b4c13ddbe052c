"""Divides the memory of a run between the bounds at work and the tree with its warm starts."""

from qapbb.errors import InputError
from qapbb.machine import resident_memory, usable_memory
from qapbb.wording import size_text

_LIBRARIES = 300e6  # what the interpreter, the libraries and compiling the kernels may come to
_DEFAULT_STORE = 4e9
_LEAST_STORE = 5e6


class MemoryBudget:
    def __init__(self, limit: float | None, workers: int) -> None:
        """`limit` is for the whole process."""
        self._limit, self._peak = limit, 0.0
        if limit is None:
            self.for_each_call = usable_memory() / 2 / workers
            self.for_store = min(usable_memory() / 4, _DEFAULT_STORE)
            return
        needed = max(resident_memory() + 30e6, _LIBRARIES)
        if limit < needed + 2 * _LEAST_STORE:
            raise InputError(
                f"memory_limit is {size_text(limit)}, but this process needs "
                f"{size_text(needed + 2 * _LEAST_STORE)} before the search starts"
            )
        self.for_each_call = 0.5 * (limit - needed) / workers
        self.for_store = 0.4 * (limit - needed)

    def correct(self) -> None:
        """Sizes are estimates and allocators keep freed memory, so look at the real figure too."""
        if self._limit is not None and (used := resident_memory()) > max(
            0.9 * self._limit, self._peak
        ):
            self.for_store, self._peak = max(0.7 * self.for_store, _LEAST_STORE), used
