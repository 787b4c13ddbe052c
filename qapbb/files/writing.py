"""The one place where a file is written: checked ahead, and replaced whole or not at all."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qapbb.errors import InputError
from qapbb.files.reading import Source, reason

_FORMATS = (
    ".csv .docx .gif .htm .html .jpeg .jpg .mat .npy .npz .ods .pdf .png .svg .xls .xlsx .zip"
)
_PAUSES = 0.01, 0.04, 0.15, 0.3, 0.5, 1.0  # seconds


def check_distinct(path: Source, others: Iterable[Source | None], clash: str) -> None:
    """Refuse to write where one of the others is or will be, under whatever name."""
    for other in () if is_device(path) else filter(None, others):
        linked = os.path.isfile(path) and os.path.isfile(other) and os.path.samefile(path, other)
        if linked or os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"cannot write {path}: {clash}")


def check_ending(path: Source, what: str, *own: str) -> None:
    """Refuse a name that promises another format than will be written."""
    ending = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    if ending in _FORMATS.split() and ending not in own:
        hint = f"; use {' or '.join(own)}" if own else ""
        raise InputError(f"cannot write {path}: {what} is not written as {ending}{hint}")


def check_writable(path: Source, in_place: bool = False) -> None:
    """By trying it, since permissions do not show a lock or a full disk. No file changes."""
    target = Path(path)
    with _naming(path):
        if is_device(path):  # opening a pipe would wait for its reader
            return
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
        with suppress(FileNotFoundError):
            target.open("r+b").close()
        if not (in_place and target.exists()):
            with _partial(target.resolve()) as partial:
                partial.write_bytes(b"\n")


def is_device(path: Source) -> bool:
    """Or a pipe. Windows spells the full path of NUL and its like with a prefix."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or os.path.abspath(path).startswith("\\\\.\\")


def write_text(path: Source, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def write_bytes(path: Source, data: bytes) -> None:
    """A failed write destroys nothing."""
    with _naming(path):
        if is_device(path):  # which must stay one
            Path(path).write_bytes(data)
            return
        with _partial(target := Path(path).resolve()) as partial:
            partial.write_bytes(data)
            replace_patiently(partial, target)


def replace_patiently(source: Path, target: Path) -> None:
    """Windows refuses while any program has either file open, as scanners do for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def _partial(target: Path) -> Iterator[Path]:
    partial = target.with_name(f".qapbb-{uuid.uuid4().hex[:12]}.part")
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _naming(path: Source) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        held = os.name == "nt" and isinstance(error, PermissionError) and os.path.isfile(path)
        hint = "; if it is open in another program, close it there" * held
        raise InputError(f"cannot write {path}: {reason(error)}{hint}") from None
