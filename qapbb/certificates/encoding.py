"""Turns a record's fields, with their arrays, into the bytes that the verifier reads."""

import json
import zlib
from typing import Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.verifier.records import Record

Fields = dict[str, Any]

_LEAST_IN_PLANES = 500


def frame(fields: Fields) -> bytes:
    described, data = _describe(fields, in_planes=True)
    # Multipliers have no repeats to search for, and the search would take most of the time.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    packed = packer.compress(json.dumps(described).encode() + b"\n" + data) + packer.flush()
    return len(packed).to_bytes(4, "little") + packed


def as_record(fields: Fields) -> Record:
    """The fields as the verifier will see them."""
    described, data = _describe(fields)
    return Record(described, memoryview(data))


def _describe(fields: Fields, in_planes: bool = False) -> tuple[Fields, bytearray]:
    data = bytearray()

    def place(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: place(item) for key, item in value.items()}
        if isinstance(value, list):
            return [place(item) for item in value]
        if not isinstance(value, np.ndarray):
            return value
        largest = max(int(value.max(initial=0)), -1 - int(value.min(initial=0)))
        width = next(width for width in (1, 2, 4, 8) if largest < 2 ** (8 * width - 1))
        where = {"shape": list(value.shape), "bytes": width, "start": len(data)}
        if in_planes and width > 1 and value.size > _LEAST_IN_PLANES and largest < 2**62:
            planes = _planes(value)
            data.extend(b"".join(planes))
            return where | {"bytes": len(planes), "planes": True}
        data.extend(value.astype(f"<i{width}").tobytes())
        return where

    return place(fields), data


def _planes(values: Ints) -> list[bytes]:
    """The digits from -128 to 127, the lowest first. The higher ones are mostly zero."""
    planes = []
    while values.any():
        planes.append((digits := values.astype(np.int8)).tobytes())
        values = (values - digits) >> 8
    return planes
