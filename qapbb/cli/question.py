"""The flags that say which question is asked of an instance: its sense and its pairs."""

import argparse
import re
from collections.abc import Sequence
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
    from qapbb.tables.names import nearest, spellings_of

    sides = [names or () for names in (instance.facility_names, instance.location_names)]
    hint = ""
    for colon in re.finditer(":", text):  # a name may hold one too
        words = text[: colon.start()], text[colon.end() :]
        readings = list(map(_readings, words, map(spellings_of, sides), instance.shape))
        for word, found, names, side in zip(words, readings, sides, ("facility", "location")):
            if all(readings) and (doubt := _doubt(word.strip(), found, names, side)):
                warn(f"{flag} {text}: {doubt}")
            elif not found and names and not hint:
                hint = f"no {side} is named {word.strip()!r}{nearest(word.strip(), names)} ("
        if all(readings):
            indices = [next(iter(found.values())) for found in readings]
            i, j = (str(names[k]) if names else k for k, names in zip(indices, sides))
            return i, j
    raise InputError(
        f"{flag} {text!r}: {hint}expected FACILITY:LOCATION, each a name or a number counted from "
        f"1, up to {instance.shape[0]}:{instance.shape[1]}" + ")" * bool(hint)
    )


def _readings(word: str, names: dict[str, int], count: int) -> dict[str, int]:
    """The index that a word means as a name, and as a number."""
    word = word if word in names else word.strip()
    name = word if word in names else word.removeprefix("name=")
    number, found = word.removeprefix("number="), {"name": names[name]} if name in names else {}
    if number.isdecimal() and 1 <= int(number) <= count and not (found and number[0] == "0"):
        found["number"] = int(number) - 1
    return found


def _doubt(word: str, found: dict[str, int], names: Sequence[Any], side: str) -> str | None:
    if len(set(found.values())) > 1:
        return (
            f"{word} is read as the name, not as {side} number {word}; write name={word} or "
            f"number={word} to say which"
        )
    if "name" not in found and word.isdecimal() and any(str(n)[:1].isdigit() for n in names):
        return (
            f"no {side} is named {word}, so it is read as the position of "
            f"{str(names[found['number']])!r}; if that is meant, write number={word}"
        )
    return None
