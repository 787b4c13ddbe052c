"""Numbers, times and names as people read them."""

import math
import re
import shlex
import sys

CALL_HEADINGS = ("bound", "calls", "pruned", "seconds")
MOVE_HEADINGS = ("step", "who moves", "from", "to")


def call_rows(bounds: dict[str, dict[str, int | float]]) -> list[tuple[str, ...]]:
    return [
        (name, f"{row['calls']:,}", f"{row['pruned']:,}", f"{row['seconds']:.2f}")
        for name, row in bounds.items()
    ]


def number(value: float | None) -> str:
    if value is None or math.isinf(value):
        return "none"
    return str(value) if isinstance(value, int) else f"{value:.10g}"


def amount(value: float) -> str:
    """For a reader: with separators, and without digits that nobody acts on."""
    if isinstance(value, int) or (value.is_integer() and abs(value) < 1e15):
        return f"{int(value):,}"
    if not 1 <= abs(value) < 1e15:
        return f"{value:.4g}"
    return f"{value:,.{2 if abs(value) >= 100 else 4}f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def brief(result: object, *names: str) -> str:
    """A `repr` of one line, with those of the attributes that are not None."""
    values = ((name, getattr(result, name)) for name in names)
    parts = [
        f"{name}={value:.3g}" if name in ("seconds", "gap") else f"{name}={value!r:.90}"
        for name, value in values
        if value is not None
    ]
    return f"<{type(result).__name__}: {', '.join(parts)}>"


def count(value: int) -> str:
    for unit, factor in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value >= 10 * factor:
            return f"{value / factor:.0f}{unit}"
    return f"{value:,}"


def percent(share: float | None) -> str:
    if share is None:
        return "none"
    return f"{share:.2%}" if share == 0 or abs(share) >= 1e-4 else f"{100 * share:.1g}%"


def saving(today: float, objective: float, maximize: bool) -> dict[str, str]:
    change = objective - today if maximize else today - objective
    share = f" ({percent(change / abs(today))})" if today else ""
    return {"gain" if maximize else "saving": number(change) + share}


def duration(seconds: float) -> str:
    for unit, length in (("y", 365 * 86400), ("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g}{unit}"
    return f"{seconds:.1f}s"


def printable(name: object) -> str:
    """A name from a file must not move the cursor or break the table."""
    return "".join(letter if letter.isprintable() else " " for letter in str(name))


def shell_word(path: str) -> str:
    """To be pasted after a command. cmd.exe knows no single quotes; PowerShell takes both kinds."""
    path = f"./{path}" if path.startswith("-") else path
    if sys.platform != "win32":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\~-]+", path) else '"' + path.rstrip("\\") + '"'


def size_text(count: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9)):
        if count >= factor:
            return f"{count / factor:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB"
