"""Turns Ctrl-C and SIGTERM into a request to stop in good order."""

import signal
from types import FrameType
from typing import Any, Self


class StopSignals:
    def __init__(self) -> None:
        self._received: int | None = None
        self._previous: dict[int, Any] = {}

    @property
    def requested(self) -> bool:
        return self._received is not None

    @property
    def exit_status(self) -> int:
        return 0 if self._received is None else 128 + self._received

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        self._received = self._received or number
