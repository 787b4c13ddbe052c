"""Reads the records of a certificate, trusting nothing in it."""

import hashlib
import json
import math
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from qapbb.arrays import Ints, Mask

MAGIC = b"qapbb certificate 3\n"
OLDER_MAGICS = (
    b"qapbb certificate 2\n",
    b"qapbb certificate 1\n",
)  # each only adds to the one before
LARGEST = 2**60  # of any integer in a record
_LONGEST_JSON = 2**20
_PAST_THE_LIMIT = "checking it is past the limit of work for a file of this size; see --no-limit"


class RejectedError(Exception):
    """The certificate does not prove what it claims. The message says where it fails."""


def require(condition: Any, failure: str) -> None:
    if not condition:
        raise RejectedError(failure)


class Budget:
    """Keeps a small file from taking long or much memory: each byte read pays for some work.

    The unit is about a nanosecond. What the solver writes uses a small part of its budget.
    """

    def __init__(self, size: int = 0, limited: bool = False) -> None:
        self._left = 3e8 + 100 * size**3 if limited else math.inf
        self._per_byte = 4 * max(size, 100) ** 2

    def earn(self, byte_count: int) -> None:
        self._left += self._per_byte * byte_count

    def spend(self, work: float) -> None:
        self._left -= work
        require(self._left >= 0, _PAST_THE_LIMIT)

    def most_unpacked(self, byte_count: int, size: int) -> float:
        return 2**22 + 64 * (size**2 + byte_count) if self._left < math.inf else math.inf


class Record:
    """A JSON object whose fields are checked as they are read. Its arrays lie in `data`."""

    def __init__(self, fields: Any, data: memoryview, budget: Budget | None = None) -> None:
        require(isinstance(fields, dict), "a record is not an object")
        self._fields, self._data, self.budget = fields, data, budget or Budget()

    def has(self, key: str) -> bool:
        return self._fields.get(key) is not None

    def equals(self, key: str, value: str | bool) -> bool:
        return type(self._fields.get(key)) is type(value) and self._fields[key] == value

    def integer(self, key: str, least: int = -LARGEST, most: int = LARGEST) -> int:
        value = self._fields.get(key)
        require(type(value) is int and least <= value <= most, f"{key} is missing or out of range")
        return int(value)

    def numbers(self, key: str, *count: int) -> list[int | float]:
        values = self._fields.get(key)
        fits = isinstance(values, list) and len(values) in count
        fits = fits and all(type(x) in (int, float) and abs(x) < 1e300 for x in values)
        require(fits, f"{key} is not a list of numbers of the right length")
        return list(values)

    def records(self, key: str) -> list["Record"]:
        items = self._fields.get(key, [])
        require(isinstance(items, list), f"{key} is not a list")
        return [Record(item, self._data, self.budget) for item in items]

    def array(
        self, key: str, *shape: int | range, least: int = -LARGEST, most: int = LARGEST
    ) -> Ints:
        """Integers between `least` and `most`, with each length as given or within a range."""
        where = Record(self._fields.get(key), self._data)
        lengths, width = where._fields.get("shape"), where.integer("bytes", 1, 8)
        require(
            isinstance(lengths, list) and len(lengths) == len(shape), f"{key} has a wrong shape"
        )
        for length, wanted in zip(lengths, shape):
            fits = type(length) is int and (
                length == wanted if isinstance(wanted, int) else length in wanted
            )
            require(fits, f"{key} has a wrong shape")
        start, count = where.integer("start", 0), math.prod(lengths)
        in_planes = where.equals("planes", True)
        fits = (in_planes or width in (1, 2, 4, 8)) and start + count * width <= len(self._data)
        require(fits, f"{key} is cut")
        self.budget.spend(20_000 + 5 * count)
        if in_planes:
            digits = np.frombuffer(self._data, np.int8, count * width, start).reshape(width, count)
            values = 256 ** np.arange(width) @ digits
        else:
            values = np.frombuffer(self._data, f"<i{width}", count, start).astype(np.int64)
        require(
            not count or least <= values.min() <= values.max() <= most, f"{key} is out of range"
        )
        return values.reshape(lengths)

    def mask(self, key: str, *shape: int | range) -> Mask:
        return self.array(key, *shape, least=0, most=1) == 1

    def permutation(self, key: str, size: int) -> Ints:
        values = self.array(key, size, least=0, most=size - 1)
        require(len(set(values.tolist())) == size, f"{key} is not a permutation")
        return values


def read_records(file: BinaryIO, size: int, budget: Budget) -> Iterator[Record]:
    """Each record in turn, and then the checksum is checked. `size` limits what one may hold."""
    longest = min(2 * _LONGEST_JSON + 100 * size**4, 2**28)
    first = file.read(len(MAGIC))
    require(first != b"", "the file is empty; a bound that was killed has to be resumed")
    require(first.startswith(MAGIC[:-2]), "this is not a qapbb certificate")
    known = first in (MAGIC, *OLDER_MAGICS)
    require(known, "the certificate has a format version that this qapbb does not know")
    digest = hashlib.sha256(first)

    def take(count: int) -> bytes:
        chunk = file.read(count)
        require(len(chunk) == count, "the file is cut short; if its run was killed, resume that")
        digest.update(chunk)
        budget.earn(count)
        return chunk

    while length := int.from_bytes(take(4), "little"):
        require(length <= longest, "a record claims an absurd size")
        unpacker = zlib.decompressobj()
        try:
            most = int(min(longest, budget.most_unpacked(length, size)))
            plain = unpacker.decompress(take(length), most)
            require(len(plain) < most or most == longest, _PAST_THE_LIMIT)
            require(unpacker.eof and not unpacker.unused_data, "a record is damaged or too large")
            end = plain.index(b"\n", 0, _LONGEST_JSON)
            budget.spend(5 * len(plain) + 50 * end)
            fields = json.loads(plain[:end])
        except (zlib.error, ValueError, RecursionError):
            raise RejectedError("a record is damaged") from None
        yield Record(fields, memoryview(plain)[end + 1 :], budget)
    require(file.read(33) == digest.digest(), "the checksum is wrong")
