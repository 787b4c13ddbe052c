"""Reading and writing instance files."""

import gzip
import os

from qapbb.files.reading import Source, decode_lines, label, read_bytes
from qapbb.files.writing import check_ending, write_bytes
from qapbb.formats.npz import format_npz, parse_npz
from qapbb.formats.qaplib import format_dat, parse_dat
from qapbb.model.instance import Instance, check_instance


def read(path: Source) -> Instance:
    """Read a QAPLIB `.dat` or a NumPy `.npz` file, perhaps gzipped. "-" is standard input.

    Raises:
        InputError: If the file cannot be read or is ambiguous. The message gives the line.
    """
    data, name = read_bytes(path), label(path)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return parse_npz(data, name)
    return parse_dat(decode_lines(data, name), name)


def write(instance: Instance, path: Source) -> None:
    """Write a file that `read` turns into the same numbers.

    It is an `.npz` archive if the name ends so, else a QAPLIB `.dat`. A further `.gz` packs it.
    Neither holds names.
    """
    check_instance(instance)
    check_ending(path, "an instance", ".npz")
    name = os.fspath(path).lower()
    archive = name.removesuffix(".gz").endswith(".npz")
    data = format_npz(instance) if archive else format_dat(instance).encode()
    write_bytes(path, gzip.compress(data) if name.endswith(".gz") else data)
