"""Measures and wraps names, so that they fit their boxes in whatever font a reader has."""

import unicodedata
from functools import cache
from typing import Any

_ELLIPSIS = "\u2026"


@cache
def _font() -> Any:
    """DejaVu Sans comes with matplotlib, and is wider than the usual fonts of browsers."""
    from matplotlib import font_manager, ft2font

    return ft2font.FT2Font(font_manager.findfont("DejaVu Sans"))


def is_measured(letter: str) -> bool:
    is_square = (
        unicodedata.east_asian_width(letter) in "WF" and unicodedata.category(letter) != "So"
    )
    return is_square or (ord(letter) < 0x590 and bool(_font().get_char_index(ord(letter))))


@cache
def _advance(letter: str) -> float:
    if unicodedata.category(letter) == "Mn":
        return 0.0
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.03
    if not _font().get_char_index(ord(letter)):
        return 0.7
    _font().set_size(100, 72)
    return float(_font().load_char(ord(letter)).linearHoriAdvance / 65536 / 100)


def width_of(text: str) -> float:
    """In units of the font's size."""
    return sum(map(_advance, text))


def wrapped(text: str, width: float, most_lines: int) -> list[str]:
    """At spaces where it can be. What is still too long loses its middle, since ends tell names
    apart."""
    lines: list[str] = []
    for word in text.split():
        if lines and width_of(joined := f"{lines[-1]} {word}") <= width:
            lines[-1] = joined
            continue
        while width_of(word) > width and len(lines) < most_lines - 1:
            head = _start(word, width)
            head = head[: max(head.rfind("-"), head.rfind("_"), head.rfind("/")) + 1] or head
            lines, word = [*lines, head], word[len(head) :]
        lines.append(word)
    last = " ".join(lines[most_lines - 1 :])
    if width_of(last) > width:
        end = _start(last[::-1], width / 3)[::-1]
        last = _start(last, width - width_of(_ELLIPSIS + end)) + _ELLIPSIS + end
    return lines[: most_lines - 1] + [last] * bool(last)


def _start(text: str, width: float) -> str:
    """As much as fits, and one letter at least."""
    for count, letter in enumerate(text):
        if (width := width - _advance(letter)) < 0 and count:
            return text[:count]
    return text
