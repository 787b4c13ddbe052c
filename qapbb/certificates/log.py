"""The certificate file while it grows. A checkpoint notes how much of it belongs to its nodes."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from qapbb.arrays import Ints
from qapbb.certificates.encoding import frame
from qapbb.errors import InputError
from qapbb.files.reading import Source, reason
from qapbb.files.writing import is_device
from qapbb.model.rules import KINDS
from qapbb.model.statement import Statement
from qapbb.verifier.exact import Exact, digest_of
from qapbb.verifier.records import MAGIC, OLDER_MAGICS

_CHUNK = 2**20


class ProofLog:
    is_concluded = False

    def __init__(self, path: Source, mode: str) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"certificate must be a path, not {path!r}")
        self._path, self._length, self._digest = Path(path).absolute(), 0, hashlib.sha256()
        with self._errors():
            self._file = open(self._path, mode, buffering=0)  # noqa: SIM115  (see close)

    @classmethod
    def create(cls, path: Source, statement: Statement) -> Self:
        instance, more = statement.instance, dict[str, Any]()
        for kind in KINDS:
            if rules := [rule for rule in statement.rules if rule.kind == kind]:
                more[kind] = np.array([(rule.first, rule.second) for rule in rules])
                more[f"{kind}_by"] = [rule.distance for rule in rules]
        if statement.move_cost is not None:
            more |= {"today": statement.today, "move_cost": statement.move_cost.tolist()}
        fields = {
            "instance": digest_of(instance),
            "maximize": statement.maximize,
            "allowed": statement.allowed,
            **more,
        }
        log = cls(path, "wb")
        log.append([MAGIC, frame({"kind": "statement", **fields})])
        return log

    @classmethod
    def reopen(cls, mark: dict[str, Any], path: Source | None) -> Self:
        """Go on from a checkpoint's mark. What was written after it will be overwritten."""
        path = mark["path"] if path is None else path
        advice = "if it has moved, name it with --certificate"
        if not os.path.isfile(path):
            raise InputError(f"this run writes the certificate {path}, which is gone; {advice}")
        log = cls(path, "r+b")
        # An older release's file gets this version's line, perhaps ahead of a new checkpoint.
        for line in MAGIC, *OLDER_MAGICS:
            if log._take_up(line, mark["length"]) == mark["sha256"]:
                with log._errors():
                    log._file.seek(0)
                    log._file.write(MAGIC)
                if line != MAGIC:
                    log._take_up(MAGIC, mark["length"])
                return log
        log.close()
        raise InputError(f"{path} is not this run's certificate, or is damaged; {advice}")

    def _take_up(self, first_line: bytes, length: int) -> str:
        """The checksum of so many bytes, if they began with that line."""
        self._digest, self._length = hashlib.sha256(first_line), len(first_line)
        with self._errors():
            self._file.seek(self._length)
            while chunk := self._file.read(min(_CHUNK, length - self._length)):
                self._digest.update(chunk)
                self._length += len(chunk)
        return self._digest.hexdigest()

    def append(self, frames: Iterable[bytes]) -> None:
        """All of them or, after an error, none."""
        if data := b"".join(frames):
            self._write(data)
            self._length += len(data)
            self._digest.update(data)

    def mark(self) -> dict[str, Any]:
        """Make what is written so far durable, and say how to recognise it."""
        if not is_device(self._path):
            os.fsync(self._file.fileno())
        return {"path": str(self._path), "length": self._length, "sha256": self._digest.hexdigest()}

    def conclude(self, exact: Exact, bound: int | None, solution: Ints | None) -> None:
        """Write the claim, on the minimising scale; a `bound` of None means infeasible."""
        cost = None if solution is None else exact.cost(solution)
        bound = None if bound is None else max(min(bound, exact.reach), -exact.reach)
        claim = {
            "bound": bound,
            "solution": solution,
            "cost": cost,
            "optimal": cost == bound is not None,
        }
        data, digest = frame({"kind": "claim", **claim}) + bytes(4), self._digest.copy()
        digest.update(data)
        self._write(data + digest.digest())
        with self._errors():
            if not is_device(self._path):
                self._file.truncate()
                os.fsync(self._file.fileno())
        self.is_concluded = True

    def discard(self) -> None:
        """On a full disk, the solution needs the room."""
        self.close()
        with suppress(OSError):
            if not is_device(self._path):
                self._path.resolve().unlink()

    def close(self) -> None:
        self._file.close()

    def _write(self, data: bytes) -> None:
        with self._errors():
            self._file.seek(self._length)
            rest = memoryview(data)
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError:
                with suppress(OSError):  # which leaves a checkpoint and a solution some room
                    self._file.truncate(self._length)
                raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {reason(error)}") from None
