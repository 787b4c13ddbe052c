"""A run folder: two generations of the checkpoint, and a lock for the one writer."""

import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from qapbb.errors import InputError
from qapbb.files.reading import Source, reason
from qapbb.files.writing import replace_patiently
from qapbb.runs.envelope import VERSION, Contents, DamagedError, NewerVersionError, seal, unseal
from qapbb.runs.lock import LOCK, OWNER, RunLock
from qapbb.wording import shell_word

CURRENT, PREVIOUS, _PARTIAL = "checkpoint", "checkpoint.previous", "checkpoint.part"
WARM_STARTS = "warm-starts"
OWN_FILES = CURRENT, PREVIOUS, _PARTIAL, WARM_STARTS, LOCK, OWNER


class RunFolder:
    def __init__(self, path: Source) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"a run folder must be a path, not {path!r}")
        self.name, self.path = os.fspath(path), Path(path).absolute()
        self._lock = RunLock(self.path)
        self._current_is_good = False

    def read(self, warn: Callable[[str], None]) -> Contents:
        """The newest intact checkpoint. No file changes."""
        if not self.path.is_dir():
            raise InputError(f"{self.name}: no such run folder")
        faults = []
        for name in (CURRENT, PREVIOUS):
            try:
                contents = unseal((self.path / name).read_bytes())
            except FileNotFoundError:  # also for a moment while the writer swaps the two
                continue
            except OSError as error:
                faults.append(f"{name} cannot be read ({reason(error)})")
            except DamagedError:
                faults.append(f"{name} is damaged")
            except NewerVersionError as error:
                raise InputError(
                    f"{self.name} has format version {error.args[0]}, and this qapbb reads up to "
                    f"version {VERSION}; upgrade qapbb"
                ) from None
            else:
                if faults:
                    warn(f"{self.name}: {faults[0]}; falling back to the previous checkpoint")
                self._current_is_good = name == CURRENT
                return contents
        raise InputError(f"{self.name}: {' and '.join(faults) or 'it holds no checkpoint'}")

    def is_used(self) -> bool:
        return any((self.path / name).exists() for name in (CURRENT, PREVIOUS))

    def check_unused(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.name} is a file, not a run folder")
        if self.is_used():
            raise InputError(
                f"{self.name} already holds a run; continue it with "
                f"`qapbb resume {shell_word(self.name)}`, or choose another folder"
            )

    def create(self, contents: Contents) -> None:
        """Write the first checkpoint and take the lock. A new folder appears with it in place."""
        self.check_unused()
        if self.path.exists():
            self.lock()
            self.check_unused()
            self.write(contents)
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".qapbb-", dir=self.path.parent))
        try:
            (staging / "run").mkdir()  # with the usual permissions, unlike its parent
            _write_synced(staging / "run" / CURRENT, seal(contents))
            _sync_folder(staging / "run")
            self.check_unused()
            replace_patiently(staging / "run", self.path)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _sync_folder(self.path.parent)
        self._current_is_good = True
        self.lock()

    def write(self, contents: Contents) -> None:
        """If this fails, or the process dies in it, the last good checkpoint is still there."""
        try:
            _write_synced(self.path / _PARTIAL, seal(contents))
        except OSError:
            with suppress(OSError):
                (self.path / _PARTIAL).unlink()
            raise
        if self._current_is_good:  # a damaged one must not displace its good predecessor
            with suppress(FileNotFoundError, PermissionError):  # the new one matters more
                replace_patiently(self.path / CURRENT, self.path / PREVIOUS)
        replace_patiently(self.path / _PARTIAL, self.path / CURRENT)
        self._current_is_good = True
        _sync_folder(self.path)

    def lock(self) -> None:
        if not self._lock.acquire():
            raise InputError(f"{self.name} is in use by a run that is still going")

    def unlock(self) -> None:
        self._lock.release()

    def is_live(self) -> bool:
        return self._lock.is_held()

    @property
    def files(self) -> list[Path]:
        """Those that the run writes, now or later, and the folder itself."""
        return [self.path, *(self.path / name for name in OWN_FILES)]


def _write_synced(path: Path, data: bytes) -> None:
    with open(path, "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
