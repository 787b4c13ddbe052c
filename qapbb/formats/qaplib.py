"""QAPLIB's `.dat`: n, then A and B, and optionally C, row by row."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from qapbb.errors import InputError
from qapbb.model.instance import Instance
from qapbb.tables.matrices import check_floats_hold, largest_size, size_limit
from qapbb.tables.numbers import (
    Number,
    Row,
    as_integers,
    is_whole,
    number_rows,
    plain,
    shorten,
)

_TITLE_LINES = 10
_MINIZINC = re.compile(r"\s*\w+\s*=\s*(?:\d+\s*;|\[|array2d)")


def parse_dat(lines: list[str], name: str) -> Instance:
    try:
        rows = number_rows(lines, name)
        return _parse(_header(rows, name), rows, name)
    except InputError:
        if any(map(_MINIZINC.match, lines[:50])) and any("[" in line for line in lines[:50]):
            raise InputError(
                f"{name} is MiniZinc data; qapbb reads QAPLIB's .dat (n, then A and B as plain "
                "numbers), .npz, and tables with --flow"
            ) from None
        if (instance := _past_a_long_header(lines, name)) is None:
            raise
        return instance


def _past_a_long_header(lines: list[str], name: str) -> Instance | None:
    """Where values or words follow n on its line, and whole matrices follow that."""
    with suppress(InputError, StopIteration):
        rows = number_rows(lines, name)
        first = next(row for row in rows if lines[row.line - 1].lstrip()[:1].isdigit())
        if first.numbers and lines[first.line - 1].split()[0].rstrip(",;") == str(first.numbers[0]):
            instance = _parse(Row(first.line, first.numbers[:1], None), rows, name)
            # After words such as "objectives = 2", a third matrix need not be the linear costs.
            short = first.word is not None or len(first.numbers) <= max(4, instance.n // 2)
            return instance if short and not (first.word and instance.C.any()) else None
    return None


def _parse(header: Row, rows: Iterator[Row], name: str) -> Instance:
    size = _size(header, name)
    body = _body(header, rows, size, name)
    numbers = [number for row in body for number in row.numbers]
    cells = size * size
    count, extra = divmod(len(numbers), cells)
    # Some files end with a solution: a permutation and its value.
    for matrices in (2, 3):
        if size > 1 and len(numbers) == matrices * cells + size + 1:
            instance = _instance(numbers, matrices, size, name)
            if _is_solution(instance, numbers[matrices * cells :]):
                return instance
    # Others end with the optimum, on a line of its own after whole rows.
    if (
        count in (2, 3)
        and extra == 1 < size
        and [len(row.numbers) for row in body] == [size] * (count * size) + [1]
    ):
        instance = _instance(numbers, count, size, name)
        if _could_be_a_cost(instance, numbers[-1]):
            return instance
    misfit = _misfit_row(body, size)
    if count in (2, 3) and not extra and not misfit:
        return _instance(numbers, count, size, name)
    if misfit:
        raise InputError(
            f"{name}, line {misfit.line}: {len(misfit.numbers)} numbers, where the other rows "
            f"have {size}"
        )
    needs = f"n = {size} needs {2 * cells} numbers for A and B, or {3 * cells} with C"
    problem = "the file ends too soon" if count < 2 else "numbers are missing or left over"
    last = body[-1].line if body else header.line
    raise InputError(f"{name}, line {last}: {problem}: {needs}, but there are {len(numbers)}")


def format_dat(instance: Instance) -> str:
    if len(instance.terms) > 1 or instance.capacity is not None or instance._rules:
        raise InputError("a .dat file holds no further terms, capacities or rules; try .npz")
    if instance.n != len(instance.B) or instance.forbidden or not instance.n:
        raise InputError("a .dat file holds only square instances without forbidden pairs")
    matrices = [instance.A, instance.B, *([instance.C] if instance.C.any() else [])]
    blocks = [str(instance.n)]
    for matrix in matrices:
        rows = [list(map(repr, row)) for row in matrix.tolist()]
        width = max(len(text) for row in rows for text in row)
        blocks.append("\n".join(" ".join(text.rjust(width) for text in row) for row in rows))
    return "\n\n".join(blocks) + "\n"


def _header(rows: Iterator[Row], name: str) -> Row:
    """The first line of numbers alone, after any title."""
    titles: list[Row] = []
    for row in rows:
        if row.word is None:
            if any(title.numbers for title in titles) and len(row.numbers) > 2:
                break  # n shares a line with a word, and this is a matrix's row
            return row
        titles.append(row)
        if len(titles) > _TITLE_LINES:
            break
    if not titles:
        raise InputError(f"{name}: the file holds only comments")
    line, word = titles[0].line, shorten(titles[0].word or "")
    raise InputError(f"{name}, line {line}: expected the size n, but {word} is not a number")


def _size(header: Row, name: str) -> int:
    size = header.numbers[0]
    if not is_whole(size) or size < 1:
        raise InputError(
            f"{name}, line {header.line}: the file must start with the size n, a positive whole "
            f"number, not {size}"
        )
    if size > largest_size():
        raise InputError(
            f"{name}, line {header.line}: n = {size} is past the limit of {size_limit()}"
        )
    return int(size)


def _body(header: Row, rows: Iterator[Row], size: int, name: str) -> list[Row]:
    body: list[Row] = []
    total = 0
    for row in rows:
        # A line of words may label a matrix, but nothing may stand in for a number.
        labels = not row.numbers and total % size**2 == 0 and size > 1
        if row.word is not None and not labels:
            raise InputError(f"{name}, line {row.line}: {shorten(row.word)} is not a number")
        body += [row] if row.numbers else []
        total += len(row.numbers)
        if total > 3 * size**2 + size + 1:
            raise InputError(
                f"{name}, line {row.line}: more numbers than three matrices of size n = {size} hold"
            )
    rest = header.numbers[1:]
    # One number after n is the optimum, unless the whole file is wrapped as narrowly.
    narrow = all(len(row.numbers) <= 2 for row in body) and total % size**2 == size**2 - 1
    states_optimum = len(rest) == 1 and not (narrow and body and len(body[-1].numbers) < size)
    return body if states_optimum or not rest else [Row(header.line, rest, None), *body]


def _misfit_row(body: list[Row], size: int) -> Row | None:
    """In a file laid out one matrix row a line, the first line that is too short or too long."""
    misfits = [row for row in body if len(row.numbers) != size]
    if len(body) not in (2 * size, 3 * size) or 3 * len(misfits) > len(body):
        return None
    return next(iter(misfits), None)


def _instance(numbers: list[Number], count: int, size: int, name: str) -> Instance:
    cells = size * size
    matrices = [numbers[k * cells : (k + 1) * cells] for k in range(count)]
    try:
        return _instance_from_numbers(matrices, [(size, size)] * count)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _could_be_a_cost(instance: Instance, value: Number) -> bool:
    """By the rearrangement inequality. Some files count each pair once, which halves it."""
    apart, diagonals = (
        ~np.eye(instance.n, dtype=bool),
        (instance.A.diagonal(), instance.B.diagonal()),
    )
    flows, distances = (np.sort(matrix[apart] * 1.0) for matrix in (instance.A, instance.B))
    linear = instance.C + np.outer(*diagonals) * 1.0
    least = flows @ distances[::-1] + linear.min(1).sum()
    return bool(min(least, least / 2) <= float(value) <= flows @ distances + linear.max(1).sum())


def _is_solution(instance: Instance, numbers: list[Number]) -> bool:
    for value, order in ((numbers[-1], numbers[:-1]), (numbers[0], numbers[1:])):
        if sorted(order) == list(range(1, instance.n + 1)):
            permutation = np.array(order, np.int64) - 1
            if plain(value) in map(instance.objective, (permutation, permutation.argsort())):
                return True
    return False


def _instance_from_numbers(matrices: list[list[Number]], shapes: list[tuple[int, int]]) -> Instance:
    """Whole numbers stay exact however they were spelled, as far as the integer ceiling allows."""
    spelled_whole = all(type(number) is int for matrix in matrices for number in matrix)
    if spelled_whole or all(is_whole(number) for matrix in matrices for number in matrix):
        try:
            return Instance(*map(as_integers, matrices, shapes))
        except InputError:
            if spelled_whole:
                raise
        check_floats_hold(x for matrix in matrices for x in matrix)
    return Instance(*(np.array(m, np.float64).reshape(s) for m, s in zip(matrices, shapes)))
