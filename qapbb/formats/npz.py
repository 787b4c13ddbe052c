"""NumPy's `.npz`, with the arrays A, B and optionally C, further terms A2, B2, ... and capacity."""

import io
import operator
import zipfile
import zlib
from functools import reduce
from typing import Any

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError
from qapbb.model.instance import Instance
from qapbb.tables.matrices import check_size

_KEYS = {"a": "A", "flow": "A", "b": "B", "distance": "B", "c": "C", "linear": "C"}
_KEYS |= {"arr_0": "A", "arr_1": "B", "arr_2": "C"}  # what savez calls arrays without a name


def parse_npz(data: bytes, name: str) -> Instance:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
            if not all(member.endswith(".npy") for member in members):
                raise InputError(
                    "a zip archive or workbook, not .npz; unpack it, or save it as CSV"
                )
            stems = [member.removesuffix(".npy") for member in members]
            keys = [_KEYS.get(stem.lower(), stem.upper()) for stem in stems]
            count = len(set(keys) - {"C", "CAPACITY"}) // 2
            terms = [("A", "B"), *((f"A{k}", f"B{k}") for k in range(2, count + 1))]
            if sorted(k for k in keys if k not in ("C", "CAPACITY")) != sorted(
                sum(terms, ())
            ) or len(set(keys)) < len(keys):
                found = ", ".join(map(repr, stems[:9]))
                raise InputError(f"expected the arrays A, B and optionally C, but found {found}")
            for key, member in zip(keys, members):
                _check_header(archive, member, key)
            arrays = {key: _array(archive, member) for key, member in zip(keys, members)}
            linear, capacity = [arrays.get("C"), *[None] * count], arrays.get("CAPACITY")
            parts = (
                Instance(arrays[a], arrays[b], c, capacity=capacity)
                for (a, b), c in zip(terms, linear)
            )
            return reduce(operator.add, parts)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (
        ValueError,
        OSError,
        EOFError,
        RuntimeError,
        SyntaxError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise InputError(f"{name}: the .npz archive is damaged or cut short") from None


def format_npz(instance: Instance) -> bytes:
    if instance.forbidden or instance._rules:
        raise InputError("an .npz file holds only instances without forbidden pairs or rules")
    archive, arrays = io.BytesIO(), dict[str, Any]()
    for k, (a, b) in enumerate(instance.terms, 1):
        arrays |= {"A": a, "B": b, "C": instance.C} if k == 1 else {f"A{k}": a, f"B{k}": b}
    if instance.capacity is not None:
        arrays["capacity"] = instance.capacity
    np.savez_compressed(archive, **arrays)
    return archive.getvalue()


def _check_header(archive: zipfile.ZipFile, member: str, key: str) -> None:
    """NumPy allocates whatever it claims."""
    with archive.open(member) as file:
        version = np.lib.format.read_magic(file)
        formats = np.lib.format
        header = (
            formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
        )
        shape, _, dtype = header(file)
    if len(shape) not in ((0, 1) if key == "CAPACITY" else (2,)) or dtype.kind not in "biuf":
        raise InputError(
            f"{key} must be a matrix of real numbers, not {dtype.name} of shape {shape}"
        )
    check_size(max(shape, default=0), key)


def _array(archive: zipfile.ZipFile, member: str) -> Matrix:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
