"""Lines of numbers, in any spelling, read without losing a digit."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError
from qapbb.tables.matrices import FLOAT_RANGE, INTEGER_CEILING, check_floats_hold

Number = int | Decimal  # a Decimal if it was spelled with a point or an exponent

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,4})?", re.ASCII)
_SMALL_INTEGERS = re.compile(r"[ \t]*(?:-?\d{1,18}(?:[ \t]+|$))*+", re.ASCII)
_COMMENT = re.compile(r"#|//|^\s*[%!]|\s[%!]")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity|\u221e)", re.IGNORECASE)
_EMPTY_FIELD = re.compile(r"(?:^|[,;])\s*[,;]")
_INNER_COMMA = re.compile(r"\d,\d")
_OTHER_SEPARATOR = re.compile(r"\d(?:\s+|\s*;\s*)[-+.\d]")


def parse_number(text: str) -> Number | None:
    """None if the text is no number. Raises if it is one that no instance may hold."""
    text = text.replace("\u2212", "-")
    if _NOT_FINITE.fullmatch(text):
        raise InputError(f"{text!r} is not a finite number")
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text.lower().replace("d", "e"))
    if value.copy_abs() > Decimal(FLOAT_RANGE[1]):
        raise InputError(f"{shorten(text)} is past the limit of {FLOAT_RANGE[1]:g}")
    return int(text) if text.lstrip("+-").isdigit() else value


def is_whole(number: Number) -> bool:
    return isinstance(number, int) or number == number.to_integral_value()


def plain(number: Number) -> int | float:
    return int(number) if is_whole(number) else float(number)


def shorten(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:27] + "...")


class Row(NamedTuple):
    line: int
    numbers: list[Number]
    word: str | None  # the first field that is no number


def number_rows(lines: Iterable[str], name: str) -> Iterator[Row]:
    """The lines that hold more than a comment. Spaces, tabs, commas or semicolons part numbers."""
    for line_number, line in enumerate(lines, 1):
        if _SMALL_INTEGERS.fullmatch(line):
            row = Row(line_number, list(map(int, line.split())), None)
        else:
            try:
                row = _parse_row(line_number, line)
            except InputError as error:
                raise InputError(f"{name}, line {line_number}: {error}") from None
        if row.numbers or row.word:
            yield row


def _parse_row(line_number: int, line: str) -> Row:
    line = _COMMENT.split(line, maxsplit=1)[0].replace('"', "").strip().rstrip(",; \t")
    fields = line.replace(",", " ").replace(";", " ").split()
    parsed = [parse_number(field) for field in fields]
    numbers = [number for number in parsed if number is not None]
    if len(numbers) < len(fields):
        return Row(line_number, numbers, fields[parsed.index(None)])
    if _EMPTY_FIELD.search(line):
        raise InputError("a number is missing between two separators")
    if _INNER_COMMA.search(line) and _OTHER_SEPARATOR.search(line):
        sample = next(part for part in re.split(r"[\s;]+", line) if _INNER_COMMA.search(part))
        raise InputError(
            f"{shorten(sample)} could be one number or two; write decimals with a point, and "
            "thousands without a separator"
        )
    return Row(line_number, numbers, None)


def as_array(numbers: list[Number], shape: tuple[int, ...]) -> Matrix:
    """One matrix. `Instance` makes whole floats integers, so only larger ones have to be so."""
    if not all(type(number) is int for number in numbers):
        whole = all(map(is_whole, numbers))
        if not (whole and 2**53 < max(abs(int(x)) for x in numbers) <= INTEGER_CEILING):
            check_floats_hold(numbers if whole else ())
            return np.array(numbers, np.float64).reshape(shape)
    return as_integers(numbers, shape)


def as_integers(numbers: list[Number], shape: tuple[int, ...]) -> Matrix:
    whole = list(map(int, numbers))
    fits = max(map(abs, whole)) <= INTEGER_CEILING
    return np.array(whole, np.int64 if fits else object).reshape(shape)
