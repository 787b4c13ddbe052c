"""QAPLIB's `.sln`: n and the value, then the location of each facility, counted from 1."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qapbb.arrays import Ints
from qapbb.errors import InputError, TableWarning
from qapbb.files.reading import Source, decode_lines, label, read_bytes
from qapbb.files.writing import check_ending, write_text
from qapbb.formats.assignment_table import ENDINGS, read_assignment, write_assignment
from qapbb.model.instance import Instance, cost_of, instance_permutation
from qapbb.tables.books.book import is_book
from qapbb.tables.numbers import Number, Row, is_whole, number_rows, plain, shorten
from qapbb.tables.source import file_of, parse_sheet
from qapbb.wording import brief

_HEADER = re.compile(r"^\W*(?:facility\W+location|location\W+facility)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution file, read against its instance.

    Attributes:
        permutation: The location of each facility, counted from 0.
        objective: Its true cost.
        stated: The value that the file gives, if any.
        zero_based: The file counts from 0.
        inverse: The file gives the facility at each location; only then is its value right.
    """

    permutation: Ints
    objective: int | float
    stated: int | float | None
    zero_based: bool
    inverse: bool
    _idle: dict[str, int] | None = field(default=None, repr=False)  # of a table; see `Seating`

    def __repr__(self) -> str:
        return brief(self, "objective", "stated")

    @property
    def consistent(self) -> bool:
        """Whether the stated value, if there is one, is the true cost."""
        return self.stated is None or _agrees(self.stated, self.objective)


def read_solution(path: Source, instance: Instance) -> Solution:
    """Read a `.sln` file, a bare permutation, or a table of facility and location by name.

    Of several solutions in one file, it returns the first.
    """
    return read_solutions(path, instance)[0]


def _warn(text: str) -> None:
    warnings.warn(text, TableWarning, stacklevel=4)


def read_solutions(
    path: Source, instance: Instance, note: Callable[[str], None] = _warn, skip_hidden: bool = False
) -> list[Solution]:
    file, title = file_of(path)
    data, name = read_bytes(file), label(file)
    if not is_book(data) and title is None:
        lines = decode_lines(data, name)
        try:
            rows = list(number_rows(lines, name))
            while len(rows) > 1 and rows[0].word is not None:  # a title
                del rows[0]
            if not any(_HEADER.search(line) for line in lines[:12]):
                return [
                    _solution(instance, *found, name) for found in _split(rows, instance.n, name)
                ]
        except InputError:
            if not (name.lower().endswith((".csv", ".tsv")) and len(lines) >= instance.n):
                raise
    sheet = parse_sheet(data, name, title, skip_hidden)
    permutation, idle = read_assignment(sheet, instance)
    for text in sheet.notes:
        note(f"{sheet.name}: {text}")
    return [Solution(permutation, cost_of(instance, permutation), None, False, False, idle)]


def _solution(
    instance: Instance, stated: int | float | None, order: list[Number], name: str
) -> Solution:
    size, locations = instance.shape
    zero_based = 0 in order
    first = 0 if zero_based else 1
    for number in order:
        if not is_whole(number) or not first <= number < locations + first:
            span = f"{first} to {locations + first - 1}"
            raise InputError(f"{name}: {number} is not one of the locations {span}")
        if instance.capacity is None and order.count(number) > 1:
            raise InputError(f"{name}: location {number} appears twice")
    permutation = np.array(order, np.int64) - first
    solution = Solution(permutation, cost_of(instance, permutation), stated, zero_based, False)
    if not solution.consistent and size == locations and instance.capacity is None:
        inverse = permutation.argsort()
        other = Solution(inverse, instance.objective(inverse), stated, zero_based, True)
        return other if other.consistent else solution
    return solution


def write_solution(
    path: Source, instance: Instance, permutation: Any, *, bom: bool = False
) -> None:
    """Write a permutation, counted from 0, as a `.sln` file with its cost.

    A name that ends in `.csv` or `.xlsx` gets a table of facility and location instead. With
    `bom`, a CSV file starts with the byte-order mark that Excel needs for names beyond ASCII.
    """
    order = instance_permutation(instance, permutation)
    check_ending(path, "a solution", ".sln", *ENDINGS)
    if label(path).lower().endswith(ENDINGS):
        return write_assignment(path, instance, order, bool(bom))
    text = " ".join(map(str, order + 1))
    write_text(path, f"{instance.n} {instance.objective(order)!r}\n{text}\n")


def _split(rows: list[Row], size: int, name: str) -> list[tuple[int | float | None, list[Number]]]:
    """Each solution's stated value and locations."""
    if not any(row.word for row in rows):
        if (lengths := [len(row.numbers) for row in rows]) == [1] and size > 1:
            raise InputError(f"{name}: the file holds a value, and no permutation")
        if size > 2 and lengths.count(size) > 1 and set(lengths) <= {1, 2, size}:
            return _several(rows, size, name)
        if lengths[:1] == [1] and sum(lengths) == size + 1 and rows[0].numbers[0] != size:
            numbers = [number for row in rows for number in row.numbers]
            if numbers[0] > size + 1 or set(numbers[1:]) <= set(range(1 + size)):
                return [(plain(numbers[0]), numbers[1:])]
    return [_single(rows, size, name)]


def _several(
    rows: list[Row], size: int, name: str
) -> list[tuple[int | float | None, list[Number]]]:
    """One permutation a line. A line of the value, or of n and the value, holds for those below."""
    found: list[tuple[int | float | None, list[Number]]] = []
    stated = None
    for row in rows:
        if len(row.numbers) == size:
            found.append((stated, row.numbers))
        elif len(row.numbers) == 2 and row.numbers[0] != size:
            raise InputError(
                f"{name}: a solution for n = {row.numbers[0]}, but the instance has n = {size}"
            )
        elif row.numbers != [size] or row is not rows[0]:
            stated = plain(row.numbers[-1])
    return found


def _single(rows: list[Row], size: int, name: str) -> tuple[int | float | None, list[Number]]:
    for row in rows:
        if row.word is not None:
            raise InputError(f"{name}, line {row.line}: {shorten(row.word)} is not a number")
    numbers = [number for row in rows for number in row.numbers]
    if not numbers:
        raise InputError(f"{name}: the file holds only comments")
    # A first line of two numbers is a header, so a lost entry cannot pass for a missing value.
    has_header = len(rows[0].numbers) == 2 and len(rows) > 1
    if len(numbers) == size and not has_header:
        return None, numbers
    if numbers[0] != size:
        raise InputError(
            f"{name}: a solution for n = {numbers[0]}, but the instance has n = {size}"
        )
    if len(numbers) == size + 2:
        return plain(numbers[1]), numbers[2:]
    if len(numbers) == size + 1 and len(rows[0].numbers) == 1 and len(rows[1].numbers) > 1:
        return None, numbers[1:]
    raise InputError(
        f"{name}, line {rows[-1].line}: expected n, the value and {size} locations, but there are "
        f"{len(numbers)} numbers in all"
    )


def _agrees(stated: int | float, true: int | float) -> bool:
    return stated == true if isinstance(true, int) else math.isclose(stated, true, rel_tol=1e-9)
