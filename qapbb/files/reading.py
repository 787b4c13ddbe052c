"""The one place where a file's bytes become lines of text, and where text becomes a file."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib

from qapbb.errors import InputError

Source = str | os.PathLike[str]

MAX_BYTES = 128 * 2**20
_MOST_NPZ_BYTES = 2**31  # three matrices of the largest size
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile(r"\r+\n|[\r\n\u2028]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def label(source: Source) -> str:
    """The file's name in messages."""
    return "standard input" if source == "-" else os.fspath(source)


def read_bytes(source: Source) -> bytes:
    """A file, or standard input for "-", unpacked if it is gzip."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(source).__name__}")
    if os.path.isdir(source):  # Windows would speak of permissions
        raise InputError(f"{label(source)}: is a directory")
    try:
        if source == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with open(source, "rb") as file:
                data = file.read(MAX_BYTES + 1)
                if len(data) > MAX_BYTES and b".npy" in data[:100]:
                    return data + file.read(_MOST_NPZ_BYTES)
    except OSError as error:
        raise InputError(f"{label(source)}: {reason(error)}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{label(source)}: the gzip data is damaged or cut short") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{label(source)}: larger than the limit of {MAX_BYTES >> 20} MB")
    return data


def decode_lines(data: bytes, name: str) -> list[str]:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Numbers read the same in every legacy code page; only names and comments could differ.
        legacy = not data.startswith(tuple(mark for mark, _ in _MARKS)) and b"\0" not in data
        text = data.decode("cp1252", "replace") if legacy else "\0"
    text = _INVISIBLE.sub("", text).rstrip("\x1a\r\n ")  # DOS ends a file with Ctrl-Z
    if _CONTROL.search(text):
        raise InputError(f"{name}: not a text file, or a damaged one")
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    text = text if "\r\r" in text else text.replace("\r\n", "\n")
    # The pattern takes ten times as long.
    return _LINE_END.split(text) if "\r" in text or "\u2028" in text else text.split("\n")


def is_legacy_text(data: bytes) -> bool:
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return True
    return False


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]  # UTF-16 without a mark shows as a zero in every other byte
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros and zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return "utf-8"


def reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
