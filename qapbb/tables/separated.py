"""A text file as rows of cells, parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from functools import cache

from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, cleaned, is_number
from qapbb.tables.matrices import largest_size, size_limit

_COMMENT = re.compile(r"\s*#(?![^,;\t]*[,;\t][\s,;]*[^\s,;])")  # "#,Saw,Mill" is a header
_COMMENT_AMONG_SPACES = re.compile(r"\s*(?:#|(?:%|//)(?!.*\d\s*$))")
_MARGIN = 100  # columns for notes


def split_cells(lines: list[str], name: str) -> tuple[list[CellRow], str]:
    """The rows that have any character, numbered as a spreadsheet would, and the separator."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].strip(" "), re.IGNORECASE)
    lines = ["" if "#" in line and _COMMENT.match(line) else line for line in lines]
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    if separator == " ":
        lines = ["" if _COMMENT_AMONG_SPACES.match(line) else line for line in lines]
        lines = [line.strip().replace("\t", " ") for line in lines]
    else:  # a cell of one space may be a name, which the reader would skip
        mark = re.escape(separator)
        space, hint = re.compile(rf"(?<![^{mark}]) (?![^{mark}])"), f" {separator}"
        lines = [
            space.sub('" "', line)
            if (hint in line or line[-1:] == " ") and '"' not in line
            else line
            for line in lines
        ]
    _check_quotes(lines, separator, name)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, clean, widest = list[CellRow](), cache(cleaned), largest_size() + _MARGIN
    try:
        for line, cells in enumerate(reader, 1):
            if len(cells) > 1 or any(map(str.strip, cells)):
                rows.append(CellRow(line, list(map(clean, cells))))
            if len(cells) > widest and sum(map(bool, cells)) > widest:
                raise InputError(f"{name}, line {line}: columns past the limit of {size_limit()}")
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}") from None
    return rows, separator


def _separator(lines: list[str]) -> str:
    """Commas come last, since a file with another separator may use them for decimals."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:200] if line.strip()]
    counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    if not (most := max(counts.values())):
        return " "
    mark = next(mark for mark, count in counts.items() if count > 0.6 * most)
    # One stray mark must not outvote the rows of numbers that spaces part.
    spaced = [line.split() for line in sample if mark not in line.strip()]
    spaced = [words for words in spaced if len(words) > 2 and any(map(is_number, words[1:]))]
    usual = max((sum(len(words) == len(w) for w in spaced) for words in spaced), default=0)
    return " " if usual > sum(mark in line.strip() for line in sample) and usual > 1 else mark


def _check_quotes(lines: list[str], separator: str, name: str) -> None:
    """A quote that is never closed, or a ditto mark, would swallow the rows after it."""
    mark, opened = re.escape(separator), 0
    whole = re.compile(rf'''(?:^|(?<={mark})) *"(?:[^"]|"")*+"''')
    start = re.compile(rf"""(?:^|{mark}) *"(?P<ditto> *{mark})?""")
    for number, line in enumerate(lines, 1):
        if '"' in line:
            match = start.search(whole.sub("", '"' * bool(opened) + line))
            continues = opened and not whole.match('"' + line)
            opened = opened if continues else number * bool(match)
            if match and match["ditto"] and not continues:
                break
    if opened:
        cause = "a quotation mark is not closed; if it is a ditto mark, write the name in its place"
        raise InputError(f"{name}, line {opened}: {cause}")
