"""The names in a list, of which numbers may be spelled in several ways."""

import re
import unicodedata

from qapbb.tables.list_rules import doubts_about
from qapbb.tables.matrices import largest_size, size_limit
from qapbb.tables.names import as_shown
from qapbb.tables.sheet import Sheet

_WHOLE = re.compile(r"([1-9]\d*|0)[.,]0+|\d(?:\.\d+)?[eE]\+\d\d")  # as programs export an integer


def standard_names(sheet: Sheet, cells: list[str], typed: bool = False) -> dict[str, str]:
    """For each spelling its name, in the order of the names. In `typed` data, "3.0" is no 3."""
    shown = as_shown(cells)
    spellings = {(str(cell), getattr(cell, "alias", cell)) for cell in cells} if shown else ()
    for value, text in spellings:
        if value in shown and text != shown[value] and (text != value or not value.isdecimal()):
            both = f"{str(shown[value])!r} and {text!r}"
            sheet.fail(None, f"{both} are one number in two formats; store the names as text")
    names = {text: shown.get(text, str(text)) for text in dict.fromkeys(cells)}
    if not names:
        sheet.fail(None, "the list holds no pair")
    if len(names) > largest_size():
        sheet.fail(None, f"{len(names):,} names are past the limit of {size_limit()}")
    numbers = {
        text: name if typed or text in shown else _as_whole(name) for text, name in names.items()
    }
    if all(map(str.isdecimal, numbers.values())):
        names = dict(sorted(numbers.items(), key=lambda entry: int(entry[1])))
    sheet.notes += doubts_about(list(dict.fromkeys(names.values())))
    return names


def _as_whole(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    if not (match := _WHOLE.fullmatch(text)):
        return text
    return match[1] or (str(int(float(text))) if float(text).is_integer() else text)
