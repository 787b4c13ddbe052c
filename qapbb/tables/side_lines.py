"""Rows and columns beside a chart that describe, number or sum up the others."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from qapbb.arrays import Mask, Matrix
from qapbb.tables.names import positions, sounds_like_total

if TYPE_CHECKING:
    from qapbb.tables.chart_rules import Chart

# A title such as "Area m2" or "% of trips", but not "Packing area" or "Area 2".
_DESCRIPTION = re.compile(
    r"(?:(?:floor|req\w*\.?|total|net|gross|min\w*\.?|dept\.?|department) )?"
    r"(?:area|size|space|footprint|width|length|depth|staff|headcount|people|employees|capacity"
    r"|share|percent(?:age)?|rank|average|avg|mean|max|min|fl(?:\u00e4|ae)che|anteil|surface|)"
    r"(?: needed| required)?[ ,]*"
    r"(?:\(.+\)|\[.+\]|(?:in )?(?:m[2\u00b2]|sq\.? ?\w+\.?|ft[2\u00b2]|qm|%)|m|ft)?"
    r"(?: of \w+(?: \w+)?)?", re.I,
)  # fmt: skip
_SERIAL = re.compile(r"(?:\w+\.? )?(?:no|nr|id|num|number|pos|index|code)\.?|#|n\u00b0", re.I)


def describes_a_line(title: Any) -> bool:
    """Whether it heads a fact about each facility, such as its area, and not its flows."""
    text = str(title)
    bare = len(text) < 3 and text not in ("%", "m2", "m\u00b2", "qm")
    return not bare and text[0] not in "([" and bool(_DESCRIPTION.fullmatch(text))


def is_serial(title: Any) -> bool:
    return bool(_SERIAL.fullmatch(str(title)))


def main_lines(chart: "Chart", note: Callable[[str], None]) -> "Chart":
    """The chart without them."""
    if not (chart.rows and chart.columns):
        return chart
    kept = []
    for lines, blank, names, others, side in (
        (chart.values, chart.blank, chart.rows, chart.columns, "row"),
        (chart.values.T, chart.blank.T, chart.columns, chart.rows, "column"),
    ):
        partners = positions(others, names)
        real = np.array([k is not None for k in positions(names, others)])
        own, run = list[int](), list[int]()
        for k, name in enumerate(names):
            filled = real.any() and (~blank[k][real]).mean() > 0.6
            says_so = describes_a_line(name) or is_serial(name)
            if partners[k] is None and filled and (says_so or _shows_so(lines, k, names, partners)):
                note(f"the {side} {name!r} describes the others, and is left out")
            elif sounds_like_total(name) and _is_subtotal(lines[k], lines[run], real):
                note(f"the {side} {name!r} sums up the others, and is left out")
                run = []
            else:
                own.append(k)
                run.append(k)
        kept.append(own)
    return chart if tuple(map(len, kept)) == chart.values.shape else chart.take(*kept)


def _shows_so(lines: Matrix, k: int, names: list[Any], partners: list[int | None]) -> bool:
    """Shares of the others' sums; or a full first line, before a square that is in order."""
    others = [own for own, partner in enumerate(partners) if partner is not None]
    line, sums = lines[k].astype(float), lines[others].sum(0).astype(float)
    shares = sums / (sums.sum() or 1)
    if len(others) < 3 or sounds_like_total(names[k]):
        return False
    if any(np.allclose(line / whole, shares, 0, 0.006) for whole in (1, 100)) and line.sum() > 0.9:
        return sums.sum() not in (1, 100)
    is_square = partners[1:] == list(range(len(line))) and line.all() and (line != sums).any()
    rest = [str(name).casefold() for name in names[1:]]  # sorting may have put a sink first
    return k == 0 and is_square and rest != sorted(rest) and not any(map(sounds_like_total, rest))


def _is_subtotal(line: Matrix, run: Matrix, real: Mask) -> bool:
    """Or a total. `run` has the lines since the last one."""
    alike = np.allclose(line[real].astype(float), run[:, real].sum(0).astype(float), 1e-3)
    return bool(len(run) and real.any() and alike)
