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
    r"(?:area|size|space|footprint|width|length|depth|staff|headcount|people|employees|workers"
    r"|capacity|rent|cost(?: per \w+)?|share|percent(?:age)?|rank|average|avg|mean|max|min"
    r"|fl(?:\u00e4|ae)che|anteil|surface|)"
    r"(?: needed| required)?[ ,]*"
    r"(?:\(.+\)|\[.+\]|(?:in )?(?:m[2\u00b2]|sq\.? ?\w+\.?|ft[2\u00b2]|qm|%)|m|ft)?"
    r"(?: of \w+(?: \w+)?)?", re.I,
)  # fmt: skip
_MAY_HAVE_FLOWS = re.compile("staff|people|employees|workers|code|index|pos", re.I)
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
            share = (~blank[k][real]).mean() if real.any() else 0
            filled = share == 1 if _MAY_HAVE_FLOWS.fullmatch(str(name)) else share > 0.6
            is_each_once = len(set(lines[k][real].tolist())) == real.sum()
            says_so = describes_a_line(name) or (is_serial(name) and is_each_once)
            if (
                partners[k] is None
                and filled
                and (says_so or _are_shares(lines, k, names, partners))
            ):
                note(f"the {side} {name!r} describes the others, and is left out")
            elif sounds_like_total(name) and _is_subtotal(lines[k], lines[run], real):
                note(f"the {side} {name!r} sums up the others, and is left out")
                run = []
            else:
                own.append(k)
                run.append(k)
        kept.append(own)
    return chart if tuple(map(len, kept)) == chart.values.shape else chart.take(*kept)


def _are_shares(lines: Matrix, k: int, names: list[Any], partners: list[int | None]) -> bool:
    """Of the others' sums."""
    others = [own for own, partner in enumerate(partners) if partner is not None]
    line, sums = lines[k].astype(float), lines[others].sum(0).astype(float)
    if len(others) < 3 or sounds_like_total(names[k]) or sums.sum() in (0, 1, 100):
        return False
    return any(np.allclose(line / whole, sums / sums.sum(), 0, 0.006) for whole in (1, 100))


def _is_subtotal(line: Matrix, run: Matrix, real: Mask) -> bool:
    """Or a total. `run` has the lines since the last one."""
    alike = np.allclose(line[real].astype(float), run[:, real].sum(0).astype(float), 1e-3)
    return bool(len(run) and real.any() and alike)
