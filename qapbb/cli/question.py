"""The flags that say which question is asked of an instance: its sense and its pairs."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from qapbb.cli.arguments import warn
from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.model.instance import Instance

Pairs = list[tuple[Any, Any]]


def add_question(group: Any) -> None:
    group.add_argument("--maximize", action="store_true", help="seek the highest objective")
    for flag, verb in (("--fix", "put"), ("--forbid", "never put")):
        meaning = f"{verb} facility I at location J: names, or numbers from 1; may be repeated"
        group.add_argument(flag, action="append", default=[], metavar="I:J", help=meaning)


def read_pairs(arguments: argparse.Namespace, instance: "Instance") -> tuple[Pairs, Pairs]:
    """The fixed pairs and the forbidden ones."""
    fixed = [_pair(text, instance, "--fix") for text in arguments.fix]
    return fixed, [_pair(text, instance, "--forbid") for text in arguments.forbid]


def _pair(text: str, instance: "Instance", flag: str) -> tuple[Any, Any]:
    """Names where there are any, so that the library has no number left to doubt."""
    from qapbb.tables.chart_rules import nearest

    sides = [
        [str(name) for name in names or ()]
        for names in (instance.facility_names, instance.location_names)
    ]
    hint = ""
    for colon in re.finditer(":", text):  # a name may hold one too
        words = text[: colon.start()], text[colon.end() :]
        readings = list(map(_readings, words, sides, instance.shape))
        for word, found, names, side in zip(words, readings, sides, ("facility", "location")):
            if all(readings) and len(set(found)) > 1:
                word = word.strip()
                warn(
                    f"{flag} {text}: {word} is read as the name, not as {side} number {word}; "
                    f"write name={word} or number={word} to say which"
                )
            elif not found and names and not hint:
                hint = f"no {side} is named {word.strip()!r}{nearest(word.strip(), names)} ("
        if all(readings):
            i, j = (names[found[0]] if names else found[0] for found, names in zip(readings, sides))
            return i, j
    raise InputError(
        f"{flag} {text!r}: {hint}expected FACILITY:LOCATION, each a name or a number counted from "
        f"1, up to {instance.shape[0]}:{instance.shape[1]}" + ")" * bool(hint)
    )


def _readings(word: str, names: list[str], count: int) -> list[int]:
    """The indices that a word may mean, the name's first."""
    word = word if word in names else word.strip()
    name = word if word in names else word.removeprefix("name=")
    number = word.removeprefix("number=")
    by_number = [int(number) - 1] if number.isdecimal() and 1 <= int(number) <= count else []
    return ([names.index(name)] if name in names else []) + by_number
