"""Draws a layout: the places, what stands at each, and the heaviest flows."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection

from qapbb.arrays import Floats, Ints, Mask, Matrix
from qapbb.model.clashes import shown_names
from qapbb.model.statement import Statement
from qapbb.report.figures import BLUE, ORANGE
from qapbb.report.placing import (
    direct_links,
    floor_by_floor,
    looks_like_distances,
    plane_positions,
    spread_out,
)
from qapbb.wording import printable

_LABELLED_UP_TO = 150
_MOST_NAMES = 8  # at one place


class Plan(NamedTuple):
    """What all layouts of one instance share."""

    points: Floats  # of the places
    turned: bool  # whether A holds the distances, so that its rows are the places
    flows: Matrix
    things: list[str]
    places: list[str]
    pinned: Mask  # of the things
    caption: str
    links: Ints  # between places


def plan_of(statement: Statement) -> Plan:
    instance, points = statement.instance, statement.instance._points
    names = [list(map(printable, side)) for side in shown_names(instance)]
    pinned = statement.allowed.sum(1) == 1
    (a, b), is_plain = instance.terms[0], len(instance.terms) == 1 and instance.capacity is None
    pinned &= len(b) > 1
    if points is not None:
        caption = "Locations are at their coordinates" + ", floor by floor" * (points.shape[1] > 2)
        points, links = floor_by_floor(points), np.zeros((0, 2), int)
        return Plan(points, False, a, names[0], names[1], pinned, caption, links)
    square = is_plain and len(a) == len(b) and not (instance.has_names or statement.rules)
    turned = square and looks_like_distances(a) > looks_like_distances(b) + 0.1
    distances, flows = (a, b) if turned else (b, a)
    pinned = statement.allowed[pinned].any(0) if turned else pinned
    points = plane_positions(distances)
    points = spread_out(points) if len(points) <= _LABELLED_UP_TO else points
    caption = f"Places are drawn from the distances in {'A' if turned else 'B'}"
    links = direct_links(distances)
    caption += ", and neighbours are joined in grey" * (len(links) > 0)
    return Plan(points, turned, flows, names[turned], names[not turned], pinned, caption, links)


def height_of(plan: Plan) -> float:
    width, height = np.ptp(plan.points, axis=0)
    return float(min(1.4 + 7.5 * height / (width or height or 1), 11))


def paint(axes: Any, plan: Plan, permutation: Ints) -> None:
    points, where = plan.points, permutation.argsort() if plan.turned else permutation
    axes.set_aspect("equal", adjustable="datalim")
    axes.add_collection(LineCollection(list(points[plan.links]), linewidths=1, color="#d0d5db"))
    _paint_flows(axes, plan.flows, points[where])
    size, used = min(110, 4000 / len(points)), np.isin(np.arange(len(points)), where)
    axes.scatter(*points.T, s=size, c=np.where(used, BLUE, "white"), edgecolors=BLUE, zorder=3)
    if plan.pinned.any():
        style = {"marker": "s", "facecolors": "none", "edgecolors": "black", "linewidths": 1.5}
        axes.scatter(*points[where[plan.pinned]].T, s=2.4 * size, zorder=6, label="pinned", **style)
        axes.figure.legend(loc="outside lower right")
    box = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.75}
    font = 9 if len(points) <= 50 else 7
    held = [[plan.things[i] for i in (where == j).nonzero()[0]] for j in range(len(points))]
    for offset, side, labels, colour in (
        (font - 1, "bottom", held, "black"),
        (1 - font, "top", [[name] for name in plan.places if len(points) <= 70], "#5a6470"),
    ):
        for point, names in zip(points, labels) if len(points) <= _LABELLED_UP_TO else ():
            axes.annotate(
                _label(names), point, (0, offset), zorder=5,
                textcoords="offset points", ha="center", va=side, color=colour, size=font, bbox=box,
            )  # fmt: skip
    axes.margins(0.07, 0.12)
    axes.set_axis_off()


def _label(names: list[str]) -> str:
    shown = [name if len(name) <= 30 else name[:29] + "\u2026" for name in names[:_MOST_NAMES]]
    lines = [textwrap.fill(name, 11, break_long_words=False) for name in shown]
    return "\n".join(lines + [f"and {len(names) - len(shown)} more"] * (len(names) > len(shown)))


def _paint_flows(axes: Any, matrix: Matrix, spots: Floats) -> None:
    flows = np.triu(np.abs(matrix).astype(float) + np.abs(matrix.T), 1)
    heaviest = np.argsort(flows, axis=None)[-min(3 * len(flows) // 2, 50 + len(flows) // 2) :]
    first, second = np.unravel_index(heaviest[flows.flat[heaviest] > 0], flows.shape)
    weights = flows[first, second] / (flows.max(initial=0) or 1)
    start, end, along = spots[first, None], spots[second, None], np.linspace(0, 1, 17)[:, None]
    # A slight bow keeps a flow from passing through the locations between its ends.
    bow = 0.4 * along * (1 - along) * (end - start)[:, :, ::-1] * [1, -1]
    segments: Any = start + along * (end - start) + bow
    widths = 0.5 + min(7, 120 / len(flows)) * weights
    axes.add_collection(
        LineCollection(segments, linewidths=widths, color=ORANGE, alpha=0.55, capstyle="round")
    )
