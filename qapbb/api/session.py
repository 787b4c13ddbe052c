"""The one driver of `solve`, `resume` and `lower_bound`: limits, watchers and checkpoints."""

import math
import time
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from qapbb.blas_threads import single_blas_thread
from qapbb.errors import carrying
from qapbb.runs.recorder import Recorded, Recorder
from qapbb.search.limits import Limits
from qapbb.search.result import Status

Answer = TypeVar("Answer")
_TICK = 0.1  # seconds


class Job(Recorded, Generic[Answer]):
    """Work that other threads do, while the session looks on."""

    failure: Exception | None = None  # of an output, which has not stopped it

    @abstractmethod
    def running(self) -> AbstractContextManager[None]:
        """Starts the work. On leaving, it takes what that hands back within a moment."""

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Returns within that time."""

    @abstractmethod
    def reason_to_stop(self) -> Status | None:
        """Other than the time limit or a watcher. Any finished status means that it is done."""

    def take_stock(self, due: bool) -> bool:
        """Whether the watchers should look now."""
        return due

    @abstractmethod
    def glance(self) -> tuple[float, str]:
        """For a progress bar: the share that is done, as far as that is known, and a few words."""

    def conclude(self, reason: Status) -> None:
        """Write what has to be there before the last checkpoint."""

    @abstractmethod
    def answer(self, reason: Status) -> Answer:
        """As far as it has come."""


@dataclass
class Session:
    """One invocation. Its watchers see the job ten times a second, and say True to stop it."""

    limits: Limits
    client: Any = None
    watchers: list[Callable[[Any], bool | None]] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)
    job: Any = None
    shows_bar: bool = False
    shown_unit: int = 1  # where the caller's numbers have been multiplied by this

    def __post_init__(self) -> None:
        self.recorder, self._next_tick = Recorder(self.limits.checkpoint_every), -math.inf
        seconds = self.limits.time_limit
        self.deadline = math.inf if seconds is None else self.started + seconds
        self.workers = self.limits.threads

    @contextmanager
    def open(self) -> Iterator[ExitStack]:
        """Around all that a call does. It closes what is put on the stack."""
        with (
            carrying(lambda: self.job and self.job.answer(Status.INTERRUPTED)),
            closing(self.recorder),
            single_blas_thread(),
            ExitStack() as stack,
        ):
            yield stack

    def run(self, job: Job[Answer]) -> Answer:
        self.job, status = job, Status.INTERRUPTED
        try:
            with self._bar(job), job.running():
                while (reason := self._reason_to_stop(job)) is None:
                    job.advance(max(0.0, min(_TICK, self.deadline - time.monotonic())))
            job.conclude(reason)
            status = reason
        finally:
            self.recorder.save(job, status)
        if job.failure:
            raise job.failure
        return job.answer(status)

    @contextmanager
    def _bar(self, job: Job[Answer]) -> Iterator[None]:
        """A widget in a notebook that has them, and else a line on stderr."""
        if not self.shows_bar:
            yield
            return
        with warnings.catch_warnings(action="ignore"):  # about missing widgets
            from tqdm.auto import tqdm

        def show(_: object = None) -> None:
            done, text = job.glance()
            spent = (time.monotonic() - self.started) / max(self.deadline - self.started, 1e-9)
            bar.n = min(max(done, spent), 1.0)
            bar.set_description_str(text)

        with tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}") as bar:
            self.watchers.append(show)
            try:
                yield
                show()
            finally:
                self.watchers.remove(show)

    def _reason_to_stop(self, job: Job[Answer]) -> Status | None:
        if job.take_stock((now := time.monotonic()) >= self._next_tick):
            self._next_tick = now + _TICK
            answers = [watcher(job) for watcher in self.watchers]
            self.recorder.watch(job)
            if any(answers):
                return Status.INTERRUPTED
        return job.reason_to_stop() or (Status.TIME_LIMIT if now >= self.deadline else None)
