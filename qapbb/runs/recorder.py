"""Decides when a checkpoint is written, and keeps the search going when one cannot be."""

import errno
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from qapbb.errors import InputError, warn_caller
from qapbb.files.reading import reason
from qapbb.runs.envelope import Contents
from qapbb.runs.folder import RunFolder
from qapbb.search.result import Status

DEFAULT_INTERVAL = 30.0  # seconds, stretched if writing would take over 1% of the time
LONG_RUN = 60.0  # seconds, after which a run without a folder may be given one
_NEWS_INTERVAL = 2.0  # seconds, the least before a better solution is written
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Recorded(ABC):
    """What a checkpoint needs of a job."""

    @property
    @abstractmethod
    def has_news(self) -> bool:
        """Worth a checkpoint ahead of the interval."""

    @abstractmethod
    def is_finished(self) -> bool: ...

    @abstractmethod
    def snapshot(self, status: Status) -> Contents | None:
        """None if an error has left it in a state that must not be stored."""

    @abstractmethod
    def save_warm_starts(self, folder: Path, running: bool) -> None: ...


class Recorder:
    def __init__(self, interval: float | None) -> None:
        self._interval, self.interval = interval, DEFAULT_INTERVAL if interval is None else interval
        self.warn: Callable[[str], None] = warn_caller
        self.name_folder: Callable[[], str] | None = (
            None  # for a long or unfinished run without one
        )
        self.announce: Callable[[str], None] = lambda _: None
        self.folder: RunFolder | None = None
        self.exists = False  # whether the folder holds a checkpoint of this run
        self.is_resumable = False  # and whether that leaves work
        self._due, self._failing = time.monotonic() + LONG_RUN, False
        self._due_for_news = math.inf

    @property
    def keep_every(self) -> float:
        """How old the copy of a long call's progress may be when a checkpoint takes it."""
        if self.folder is None and self.name_folder is None:
            return math.inf
        return max(self.interval / 12, 0.2)

    def start(self, folder: RunFolder, job: Recorded) -> None:
        """Begin a new run in `folder`. A folder that can never be written is an error."""
        self.folder, self.name_folder = folder, None
        try:
            self._write(job, Status.RUNNING)
        except OSError as error:
            if error.errno not in _FULL:
                raise InputError(f"cannot write {folder.name}: {reason(error)}") from None
            self._note_failure(error)

    def adopt(self, folder: RunFolder) -> None:
        """Go on in a folder that holds a checkpoint."""
        try:
            folder.lock()
        except OSError as error:
            raise InputError(f"cannot write {folder.name}: {reason(error)}") from None
        self.folder, self.exists, self.is_resumable = folder, True, True
        self._schedule(0.0)

    def watch(self, job: Recorded) -> None:
        due = min(self._due, self._due_for_news) if self.exists and job.has_news else self._due
        if time.monotonic() >= due and not job.is_finished():  # the last one is `save`'s
            self.save(job, Status.RUNNING)

    def save(self, job: Recorded, status: Status) -> None:
        if not self.exists and self.name_folder and not job.is_finished():
            self.folder = RunFolder(self.name_folder())
        if self.folder is None:
            self._due = math.inf
            return
        try:
            self._write(job, status)
        except (OSError, InputError) as error:
            self._note_failure(error, last=status != Status.RUNNING)

    def close(self) -> None:
        if self.folder is not None:
            self.folder.unlock()

    def _write(self, job: Recorded, status: Status) -> None:
        assert self.folder is not None
        started = time.monotonic()
        try:
            if (contents := job.snapshot(status)) is None:
                return
            if self.exists:
                self.folder.write(contents)
            else:
                self.folder.create(contents)
                self.exists = True
                self.announce(self.folder.name)
            self._failing, self.is_resumable = (
                False,
                status == Status.RUNNING or not job.is_finished(),
            )
            job.save_warm_starts(self.folder.path, running=status == Status.RUNNING)
        finally:
            self._schedule(time.monotonic() - started)

    def _schedule(self, cost: float) -> None:
        interval = max(DEFAULT_INTERVAL, 100 * cost) if self._interval is None else self._interval
        self._due = time.monotonic() + interval
        self._due_for_news = time.monotonic() + max(_NEWS_INTERVAL, 10 * cost)

    def _note_failure(self, error: Exception, last: bool = False) -> None:
        assert self.folder is not None
        if last or not self._failing:
            cause = reason(error) if isinstance(error, OSError) else str(error)
            kept = "the last good one is kept" if self.exists else "nothing is saved yet"
            going = "" if last else ", and the search goes on"
            self.warn(f"cannot write a checkpoint in {self.folder.name}: {cause}; {kept}{going}")
        self._failing = True
