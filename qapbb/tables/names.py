"""Matches names between tables, and words them in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, Self

# These are totals even if their numbers are off.
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "all", "summe", "gesamt"}
_TOTAL_WORD = re.compile(r"\b(?:(?:sub-?)?totals?|sum|\w*summe|gesamt\w*|ergebnis)\b", re.I)
# What a pivot table calls a missing name.
PIVOT_BLANK = re.compile(r"\((?:blank|empty|leer|vide|vuoto|leeg|en blanco|vazio)\)", re.I)


class Aliased(str):
    """A number in a workbook has two spellings: its value, and what its format shows."""

    alias: str

    @classmethod
    def of(cls, text: str, alias: str) -> Self:
        (both := cls(text)).alias = alias
        return both


def as_shown(cells: Iterable[str]) -> dict[str, str]:
    """For the cells that are names and show otherwise than their values: 007 for 7."""
    aliases = {cell: cell.alias for cell in cells if type(cell) is Aliased}
    return {value: Aliased.of(shown, str(value)) for value, shown in aliases.items()}


def spellings_of(names: Sequence[Any]) -> dict[str, int]:
    aliases = {name.alias: k for k, name in enumerate(names) if isinstance(name, Aliased)}
    return aliases | {str(name): k for k, name in enumerate(names)}


def positions(own: Sequence[Any], wanted: Sequence[Any]) -> list[int | None]:
    """Of each wanted name among the own: as it is, as text, or in another case if that is clear."""
    found: dict[Any, int | None] = {}
    claimed = set(map(str, wanted))
    for k, name in enumerate(own):
        if str(name) not in claimed:
            key = "any case", str(name).casefold()
            found[key] = None if key in found else k
    found |= spellings_of(own) | {name: k for k, name in enumerate(own)}

    def position(name: Any) -> int | None:
        keys = name, str(name), getattr(name, "alias", name), ("any case", str(name).casefold())
        return next((found[key] for key in keys if key in found), None)

    return list(map(position, wanted))


def sounds_like_total(name: Any) -> bool:
    return str(name).casefold() in TOTALS or bool(_TOTAL_WORD.search(str(name)))


def look_of(name: str) -> str:
    """Equal for names that differ by a slip of the pen."""
    plain = re.sub(r"[\s_-]|\.$", "", unicodedata.normalize("NFKC", name).casefold())
    return (plain.lstrip("0") if name.isdecimal() else plain) or name


def nearest(name: Any, known: Sequence[Any], least: float = 0.5) -> str:
    """A hint for an error message, or nothing."""
    spelled = {str(other).casefold(): other for other in known}
    close = difflib.get_close_matches(str(name).casefold(), spelled, 1, least)
    return f"; did you mean {str(spelled[close[0]])!r}?" if close else ""


def listed(names: Sequence[Any]) -> str:
    shown = ", ".join(repr(str(name)) for name in names[:4])
    return shown + (f" and {len(names) - 4} more" if len(names) > 4 else "")
