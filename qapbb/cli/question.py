"""The flags that say which question is asked of an instance: its sense, rules and moves."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qapbb.cli.arguments import at_least, note, report_reading, warn
from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.formats.solutions import Solution
    from qapbb.model.instance import Instance


def add_question(group: Any, limits_moves: bool = True) -> None:
    group.add_argument("--maximize", action="store_true", help="seek the highest objective")
    for flag, metavar, meaning in (
        ("--fix", "I:J", "put facility I at location J: names, or numbers from 1"),
        ("--forbid", "I:J", "never put facility I at location J"),
        ("--apart", "I:K:D", "keep the facilities I and K at least D apart"),
        ("--near", "I:K:D", "keep them at most D apart"),
    ):
        meaning += "; may be repeated"
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
    for flag, metavar, meaning in (
        ("--rules", "TABLE", "rows such as: Paint, apart, Canteen, 20"),
        ("--allowed", "TABLE", "rows of a facility and its locations, or a chart of 1 and 0"),
        ("--initial", "FILE", "today's plan, or a solution to start from: .sln, or a table"),
        ("--move-cost", "V", "for each facility that leaves its place in --initial"),
    ):
        group.add_argument(flag, metavar=metavar, help=meaning)
    if limits_moves:
        group.add_argument(
            "--max-moves", type=at_least(0, True), metavar="K", help="the most that may do so"
        )


def read_plans(
    path: str | None, arguments: argparse.Namespace, own: "Instance"
) -> tuple["Instance", list["Solution"]]:
    """Those in a plan who have no flows join the instance, since they need their places."""
    import numpy as np

    from qapbb.formats.solutions import read_solutions
    from qapbb.model.idle import with_idle

    if not path:
        return own, []
    plans = read_solutions(path, own, note, arguments.skip_hidden)
    if not (idle := plans[0]._idle):
        return own, plans
    is_closed = arguments.facilities or arguments.file or getattr(arguments, "certificate", None)
    if is_closed and (arguments.command != "check" or path == arguments.initial):
        raise InputError(f"{path} has more names than the instance; list them all in --facilities")
    whole = np.append(plans[0].permutation, list(idle.values()))
    return with_idle(own, list(idle)), [replace(plans[0], permutation=whole)]


def read_question(
    arguments: argparse.Namespace, instance: "Instance", initial: list["Solution"]
) -> dict[str, Any]:
    """The arguments of `make_statement` that are given. The last two come from `read_plans`."""
    question: dict[str, Any] = {
        "fixed": [_pair(text, instance, "--fix") for text in arguments.fix],
        "forbidden": [_pair(text, instance, "--forbid") for text in arguments.forbid],
        "apart": [_rule(text, instance, "--apart") for text in arguments.apart],
        "near": [_rule(text, instance, "--near") for text in arguments.near],
        "allowed": {},
    }
    if arguments.rules is not None or arguments.allowed is not None:
        _add_tables(question, arguments, instance)
    question = {key: value for key, value in question.items() if value}
    if arguments.move_cost is not None:
        question["move_cost"] = read_number(arguments.move_cost, "--move-cost")
    if getattr(arguments, "max_moves", None) is not None:
        question["max_moves"] = arguments.max_moves
    if path := arguments.initial:
        today = initial[0]
        if not today.consistent:
            warn(f"{path} states {today.stated}, but it costs {today.objective}")
        question["initial"] = today.permutation
    elif question.keys() & {"move_cost", "max_moves"}:
        raise InputError("moves are counted from today's plan; give that as --initial")
    return question | {"maximize": arguments.maximize}


def read_number(text: str, flag: str) -> int | float:
    from qapbb.tables.numbers import parse_number, plain

    if (number := parse_number(text.strip())) is None:
        raise InputError(f"{flag} {text!r} is not a number")
    return plain(number)


def _add_tables(question: dict[str, Any], arguments: argparse.Namespace, own: "Instance") -> None:
    from qapbb.formats.additions import allowed_in, rules_in
    from qapbb.formats.assembly import Assembly

    job, (facilities, locations) = Assembly(arguments.skip_hidden), _sides(own)
    for kind, i, k, d in rules_in(job, own, arguments.rules) if arguments.rules is not None else ():
        question[kind].append((_key(facilities, i), _key(facilities, k), d))
    allowed = () if arguments.allowed is None else allowed_in(job, own, arguments.allowed)
    for i, row in enumerate(allowed):
        if not row.all():
            question["allowed"][_key(facilities, i)] = [
                _key(locations, j) for j in row.nonzero()[0]
            ]
    job.tell(note, report_reading)


def _sides(instance: "Instance") -> list[Sequence[Any]]:
    return [names or () for names in (instance.facility_names, instance.location_names)]


def _key(names: Sequence[Any], k: int) -> Any:
    """Names where there are any, so that the library has no number left to doubt."""
    return str(names[k]) if names else k


def _rule(text: str, instance: "Instance", flag: str) -> tuple[Any, Any, int | float]:
    if text.count(":") < 2:
        raise InputError(f"{flag} {text!r}: expected FACILITY:FACILITY:DISTANCE")
    pair, _, distance = text.rpartition(":")
    first, second = _pair(pair, instance, flag, "facility")
    if first == second:
        raise InputError(f"{flag} {text!r} names one facility twice; a rule is about two")
    return first, second, read_number(distance, f"{flag} {text}: the distance")


def _pair(text: str, instance: "Instance", flag: str, second: str = "location") -> tuple[Any, Any]:
    from qapbb.tables.names import nearest, spellings_of

    kinds, which, hint = ("facility", second), (0, int(second == "location")), ""
    sides, counts = [_sides(instance)[k] for k in which], [instance.shape[k] for k in which]
    for colon in re.finditer(":", text):  # a name may hold one too
        words = text[: colon.start()], text[colon.end() :]
        readings = list(map(_readings, words, map(spellings_of, sides), counts))
        for word, found, names, side in zip(words, readings, sides, kinds):
            if all(readings) and (doubt := _doubt(word.strip(), found, names, side)):
                warn(f"{flag} {text}: {doubt}")
            elif not found and names and not hint:
                hint = f"no {side} is named {word.strip()!r}{nearest(word.strip(), names)} ("
        if all(readings):
            i, j = (
                _key(names, next(iter(found.values()))) for names, found in zip(sides, readings)
            )
            return i, j
    raise InputError(
        f"{flag} {text!r}: {hint}expected FACILITY:{second.upper()}, each a name or a number "
        f"counted from 1, up to {counts[0]}:{counts[1]}" + ")" * bool(hint)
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
