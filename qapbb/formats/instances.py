"""Reading and writing instance files."""

from qapbb.formats.qaplib import format_dat, parse_dat
from qapbb.formats.text import Source, decode_lines, label, read_bytes, write_text
from qapbb.model.instance import Instance


def read(path: Source) -> Instance:
    """Read a QAPLIB `.dat` file, with C as an optional third matrix. "-" is standard input.

    Raises:
        InputError: If the file cannot be read or is ambiguous. The message gives the line.
    """
    return parse_dat(decode_lines(read_bytes(path), label(path)), label(path))


def write(instance: Instance, path: Source) -> None:
    """Write a QAPLIB `.dat` file that `read` turns into the same numbers."""
    write_text(path, format_dat(instance))
