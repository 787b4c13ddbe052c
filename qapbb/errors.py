"""The errors that qapbb raises on purpose."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause."""


class TableWarning(UserWarning):
    """A table was read in a way that is worth checking."""


class KernelError(ArithmeticError):
    """This Numba cannot compile a kernel. A search goes on without what needs that."""


def warn_caller(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


@contextmanager
def carrying(result: Callable[[], object]) -> Iterator[None]:
    """Gives what ends a call early, such as KeyboardInterrupt, the `result` so far."""
    try:
        yield
    except (KeyboardInterrupt, MemoryError, InputError) as error:
        error.result = result()  # type: ignore[union-attr]
        raise
