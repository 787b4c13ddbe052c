"""Reading and writing instance files."""

from qapbb.formats.npz import parse_npz
from qapbb.formats.qaplib import format_dat, parse_dat
from qapbb.formats.text import Source, decode_lines, label, read_bytes, write_text
from qapbb.model.instance import Instance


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
    """Write a QAPLIB `.dat` file that `read` turns into the same numbers."""
    write_text(path, format_dat(instance))
