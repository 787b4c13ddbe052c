"""A checkpoint's bytes: a version, a checksum, a JSON header and arrays. See docs/long-runs.md.

Every version has the same first two lines, so that a damaged file is never taken for a newer one.
"""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Matrix

VERSION = 3
FAULTY_RELEASES = "0.1.0", "0.2.0"  # some of whose proofs are wrong; the first did not name itself
_FIRST_LINE = re.compile(rb"qapbb checkpoint (\d{1,9})")


class DamagedError(Exception):
    """The bytes are not a checkpoint that qapbb wrote."""


class NewerVersionError(Exception):
    """A later release wrote this. The argument is its format version."""


class Contents(NamedTuple):
    header: dict[str, Any]
    arrays: Mapping[str, Matrix]


def seal(contents: Contents) -> bytes:
    arrays = io.BytesIO()
    np.savez(arrays, **contents.arrays)  # type: ignore[arg-type]
    first = b"qapbb checkpoint %d" % _version(contents.header)
    body = json.dumps(contents.header, allow_nan=False).encode() + b"\n" + arrays.getvalue()
    return b"\n".join([first, _checksum(first, body), body])


def _version(header: dict[str, Any]) -> int:
    """The lowest whose readers would not misread it."""
    return (
        3 if "question" in header else 2 if header.get("solutions") or "root_bound" in header else 1
    )


def unseal(data: bytes) -> Contents:
    first, checksum, body = [*data.split(b"\n", 2), b"", b""][:3]
    match = _FIRST_LINE.fullmatch(first)
    if not match or checksum != _checksum(first, body):
        raise DamagedError
    if int(match[1]) > VERSION:
        raise NewerVersionError(int(match[1]))
    header, _, arrays = body.partition(b"\n")
    try:
        return Contents(json.loads(header), np.load(io.BytesIO(arrays), allow_pickle=False))
    except (ValueError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise DamagedError from error


def _checksum(first: bytes, body: bytes) -> bytes:
    digest = hashlib.sha256(first)
    digest.update(body)
    return digest.hexdigest().encode()
