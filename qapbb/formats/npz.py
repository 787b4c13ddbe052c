"""NumPy's `.npz`, with the arrays A, B and optionally C."""

import io
import zipfile
import zlib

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
            keys = [_KEYS.get(member.removesuffix(".npy").lower(), "") for member in members]
            if sorted(keys) not in (["A", "B"], ["A", "B", "C"]):
                found = ", ".join(repr(member.removesuffix(".npy")) for member in members[:9])
                raise InputError(f"expected the arrays A, B and optionally C, but found {found}")
            for key, member in zip(keys, members):
                _check_header(archive, member, key)
            return Instance(**{key: _array(archive, member) for key, member in zip(keys, members)})  # type: ignore[arg-type]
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
    if instance.forbidden:
        raise InputError("an .npz file holds only instances without forbidden pairs")
    archive = io.BytesIO()
    np.savez_compressed(archive, A=instance.A, B=instance.B, C=instance.C)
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
    if len(shape) != 2 or dtype.kind not in "biuf":
        raise InputError(
            f"{key} must be a matrix of real numbers, not {dtype.name} of shape {shape}"
        )
    check_size(max(shape), key)


def _array(archive: zipfile.ZipFile, member: str) -> Matrix:
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
