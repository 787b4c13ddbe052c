"""Turns Ctrl-C and SIGTERM into a request to stop in good order."""

import signal
from types import FrameType
from typing import Any, Self

# SCS replaces the handler of SIGINT while it works, and swallows the signal during its setup. A
# blocked signal reaches no handler: it stays pending until it is collected.
_CAN_BLOCK = hasattr(signal, "pthread_sigmask")


class StopSignals:
    def __init__(self) -> None:
        self._received: int | None = None
        self._previous: dict[int, Any] = {}

    @property
    def requested(self) -> bool:
        self._collect()
        return self._received is not None

    @property
    def exit_status(self) -> int:
        return 0 if self._received is None else 128 + self._received

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            self._previous[number] = signal.signal(number, self._handle)
        if _CAN_BLOCK:
            self._mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return self

    def __exit__(self, *_: object) -> None:
        if _CAN_BLOCK:
            self._collect()
            signal.pthread_sigmask(signal.SIG_SETMASK, self._mask)
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _collect(self) -> None:
        if _CAN_BLOCK and signal.SIGINT in signal.sigpending():
            self._handle(signal.sigwait({signal.SIGINT}), None)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        self._received = self._received or int(number)
