"""Hands over a command's results, each on its own, so that one that fails costs no other."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qapbb.errors import InputError


class Delivery:
    def __init__(self) -> None:
        self.failures: list[str] = []
        self._pipe_closed = False

    def attempt(self, name: str, write: Callable[[], object]) -> bool:
        try:
            write()
        except InputError as error:
            self.failures.append(str(error))
        except Exception as error:  # of the system, or of a library that draws or packs
            cause = getattr(error, "strerror", None) or repr(error)
            self.failures.append(f"cannot write {name}: {cause[:1].lower()}{cause[1:]}")
        else:
            return True
        return False

    def print(self, text: str) -> None:
        """On stdout, or else on stderr."""

        def write() -> None:
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            try:
                _widen_encoding(sys.stdout, text)
                print(text, flush=True)
            except OSError as error:
                if not is_closed_pipe(error):
                    raise
                self._pipe_closed = True

        if not self.attempt("standard output", write):
            say(text)

    def finish(self) -> None:
        """Raise for all that has failed."""
        if self.failures:
            raise InputError("; ".join(dict.fromkeys(self.failures)))
        if self._pipe_closed:
            raise BrokenPipeError


def show(text: str) -> int:
    """For a command whose only result is this text."""
    (delivery := Delivery()).print(text)
    delivery.finish()
    return 0


def _widen_encoding(stream: Any, text: str) -> None:
    """A pipe or a file gets UTF-8 where the code page, as on Windows, lacks a name's letters."""
    try:
        text.encode(getattr(stream, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


def is_closed_pipe(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or on_windows


def say(text: str) -> None:
    """On stderr, whose loss must not end a run."""
    with suppress(OSError):
        if sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)
