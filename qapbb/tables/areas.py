"""Rectangles of cells, and how a spreadsheet writes them: B3:H9, or A:C for whole columns."""

import re
from typing import NamedTuple

_LAST = 2**31
AREA = re.compile(r"\$?([a-z]{1,3})\$?(\d{1,9})?:\$?([a-z]{1,3})\$?(\d{1,9})?", re.I | re.ASCII)


class Area(NamedTuple):
    """Lines count from 1 and columns from 0. Both ends belong to it."""

    top: int
    bottom: int
    left: int
    right: int

    def __str__(self) -> str:
        return f"{letters(self.left)}{self.top}:{letters(self.right)}{self.bottom}"


def parse_area(text: str) -> Area | None:
    if not (match := AREA.fullmatch(text)):
        return None
    lines, columns = (int(match[2] or 1), int(match[4] or _LAST)), map(column_of, match.group(1, 3))
    return Area(*sorted(lines), *sorted(columns))


def letters(index: int) -> str:
    """A to Z, then AA."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def column_of(text: str) -> int:
    return sum(26**k * (ord(letter) - 64) for k, letter in enumerate(text.upper()[::-1])) - 1
