"""The run folder of a DNN bound alone: the instance, the value so far, and the iterate."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from qapbb.bounds.interface import Keeper
from qapbb.errors import InputError
from qapbb.formats.text import Source, reason
from qapbb.formats.writing import check_distinct
from qapbb.model.instance import Instance
from qapbb.model.problem import Problem
from qapbb.model.statement import make_statement
from qapbb.runs.envelope import Contents
from qapbb.runs.folder import RunFolder
from qapbb.runs.recorder import DEFAULT_INTERVAL
from qapbb.runs.stored import statement_contents
from qapbb.runs.warm_starts import load_warm_starts, write_iterates
from qapbb.version import __version__

_ROOT = "root"


class BoundRun:
    """It starts a new folder, or goes on in one that holds a bound on the same instance."""

    def __init__(
        self, path: Source, instance: Instance, certificate: Source | None, interval: float | None,
        warn: Callable[[str], None],
    ) -> None:  # fmt: skip
        self.folder, self._warn, self._started = RunFolder(path), warn, time.monotonic()
        self._question = Contents(*statement_contents(make_statement(instance)))
        self._fresh: list[Any] = []  # copies of the iterate, from the bound's thread
        self.keeper = Keeper(DEFAULT_INTERVAL if interval is None else interval, self._fresh.append)
        if certificate is not None:
            check_distinct(certificate, self.folder.files, "the run folder needs that name")
        self._certificate = None if certificate is None else os.path.abspath(certificate)
        self.value, self.iterations, self.earlier_seconds = -math.inf, 0, 0.0
        self.finished = self.had_finished = False  # by itself, and not at a limit or a signal
        try:
            if self.folder.is_used():
                self._adopt()
            else:
                self.folder.create(self._contents())
        except OSError as error:
            raise InputError(f"cannot write {self.folder.name}: {reason(error)}") from None

    def _adopt(self) -> None:
        (header, arrays), name = self.folder.read(self._warn), self.folder.name
        if "root_bound" not in header:
            self.folder.check_unused()
        if not all(np.array_equal(arrays[k], x) for k, x in self._question.arrays.items()):
            raise InputError(f"{name} holds a bound on another instance; choose another folder")
        stored = header["root_bound"]
        if (stored["certificate"] is None) != (self._certificate is None):
            how = "with" if stored["certificate"] else "without"
            raise InputError(f"{name} was started {how} a certificate; go on {how} --certificate")
        self.folder.lock()
        self.value = -math.inf if stored["value"] is None else stored["value"]
        self.iterations, self.earlier_seconds = stored["iterations"], stored["seconds"]
        self.had_finished = stored.get("finished", False)

    def warm_start(self, problem: Problem) -> Any:
        slot = load_warm_starts(self.folder.path, problem).get(_ROOT)
        return slot and slot.states["DNN"]

    def watch(self, problem: Problem, iterations: int, value: float) -> None:
        if self._fresh:
            iterate, self._fresh[:] = self._fresh[-1], []
            self.save(problem, iterate, iterations, value)

    def save(self, problem: Problem, iterate: Any, iterations: int, value: float) -> None:
        self.value, self.iterations = max(self.value, value), max(self.iterations, iterations)
        if iterate is not None:
            write_iterates(self.folder.path, problem, {_ROOT: iterate})
        try:
            self.folder.write(self._contents())
        except OSError as error:
            self._warn(
                f"cannot write a checkpoint in {self.folder.name}: {reason(error)}; the last good "
                "one is kept"
            )

    def close(self) -> None:
        self.folder.unlock()

    def _contents(self) -> Contents:
        bound = {
            "bound": "DNN",
            "value": self.value if math.isfinite(self.value) else None,
            "iterations": self.iterations,
            "seconds": self.earlier_seconds + time.monotonic() - self._started,
            "certificate": self._certificate,
            "finished": self.finished,
        }
        header = {"root_bound": bound, "written": time.time(), "release": __version__}
        return Contents(self._question.header | header, self._question.arrays)
