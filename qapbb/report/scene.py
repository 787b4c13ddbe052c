"""Where everything stands in the drawing of a plan: a box for each place, and no two overlap.

Lengths are a browser's pixels, with y downwards. All plans of one question share a scene.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.report.lettering import width_of, wrapped
from qapbb.report.placing import direct_links, enlarged, nudged, plane_positions, without_wide_gaps
from qapbb.report.viewpoint import Viewpoint

MOST_PLACES = 1500
INK, GREY, BLUE, ORANGE = "#1c2128", "#5a6470", "#1f5fa8", "#d9730d"  # as in page.css
FILLS = {"empty": "#ffffff", "stays": "#e8f0fa", "moves": "#fde9d2"}
NAME_SIZE, PLACE_SIZE, TITLE_SIZE = 12, 10, 15
LINE = 14.5  # the distance between two lines of a name
_PADDING, _GAP, _TITLE = 3, 9, 34
_WIDTHS = 440, 800  # a smaller plan is enlarged, and two wider ones do not fit side by side
_STRETCHES = 1, 1.3, 0.75, 1.7, 0.55  # of the depth
_MOST_NAMES, _MOST_FLOORS = 50, 30
_LONGEST_LINE = 9.0, 13.0  # in units of the font's size: of a name alone, and in a list


class Label(NamedTuple):
    x: float  # of its middle
    y: float  # of its baseline
    text: str
    size: float
    thing: int | None = None


class Floor(NamedTuple):
    name: str
    top: float
    bottom: float


class Scene:
    def __init__(self, view: Viewpoint, plans: Sequence[Ints]) -> None:
        self.view, self._remarks = view, list[str]()
        fullest = max(np.bincount(plan, minlength=1).max() for plan in plans)
        self.is_shared, self._slots = bool(fullest > 1), int(min(max(fullest, 1), _MOST_NAMES))
        self._letter()
        self.links = np.zeros((0, 2), int)
        self._arrange(*self._points())

    @property
    def caption(self) -> str:
        return " ".join(self._remarks)

    def _letter(self) -> None:
        things, places = self.view.things, self.view.places
        words = things if self.is_shared else [word for name in things for word in name.split()]
        longest = max(map(width_of, words), default=0)
        # A name should need two lines at most, and three where that cannot be.
        longest = max(longest, max(map(width_of, things), default=0) / 2.4)
        width = max(
            min(longest, _LONGEST_LINE[self.is_shared]),
            min(max(map(width_of, places)) * PLACE_SIZE / NAME_SIZE, _LONGEST_LINE[0]),
            width_of(f"and {len(things)} more") if self._slots == _MOST_NAMES else 1.6,
        )
        self._names = [wrapped(name, width + 1e-9, 1 if self.is_shared else 3) for name in things]
        width_for_places = width * NAME_SIZE / PLACE_SIZE + 1e-9
        self._places = ["".join(wrapped(name, width_for_places, 1)) for name in places]
        lines = self._slots * max(map(len, self._names), default=1)
        self.box = np.array([width * NAME_SIZE, PLACE_SIZE + 3 + lines * LINE]) + 2 * _PADDING

    def _points(self) -> tuple[Floats, Ints, list[str]]:
        """With the floor of each, from the top, and the floors' names."""
        instance, one_floor = self.view.statement.instance, np.zeros(len(self.view.places), int)
        if (points := instance._points) is None:
            self.links = direct_links(distances := self.view.terms[0][1])
            self._remarks.append(
                "There are no coordinates, so the places are drawn from their distances."
            )
            return plane_positions(distances), one_floor, [""]
        flat = points[:, :2] * [1, -1]
        if points.shape[1] < 3:
            return flat, one_floor, [""]
        heights, firsts, floor = np.unique(-points[:, 2], return_index=True, return_inverse=True)
        if len(heights) > min(_MOST_FLOORS, max(8, len(points) / 2)):
            self._remarks.append("The heights are many, so they are drawn at a slant.")
            return flat + points[:, 2:] * [0.35, -0.5], one_floor, [""]
        names = instance._origin.floors or [f"z = {z:.10g}" for z in points[:, 2].tolist()]
        return flat, floor, [names[k] for k in firsts] if len(heights) > 1 else [""]

    def _in_cells(self, points: Floats, floor: Ints, cell: Floats) -> Floats:
        """As they are, if that is narrow enough for two plans. Else stretched, or turned."""
        ways: list[tuple[float, int, Floats, bool, float, bool]] = []
        for is_turned, stretch in itertools.product((False, True), _STRETCHES):
            own = (points[:, ::-1] * [-1, 1] if is_turned else points) * [1, stretch] / cell
            cells, is_clear = enlarged(own, floor, (_WIDTHS[0] / cell[0] - 1) * (not ways))
            cells = cells if stretch == 1 and is_clear else without_wide_gaps(cells)
            width = max((cells[:, 0].max() + 1) * cell[0], _WIDTHS[1])
            price = width * (
                1 + 0.3 * is_turned + 0.1 * abs(math.log(stretch)) + 0.15 * (not is_clear)
            )
            ways.append((price, len(ways), cells, is_turned, stretch, is_clear))
            if price == _WIDTHS[1]:  # none is lower
                break
        _, _, cells, is_turned, stretch, is_clear = min(ways)
        if self.view.statement.instance._points is not None:
            self._remarks += ["The plan is turned a quarter clockwise."] * is_turned
            if stretch != 1 or not is_clear:
                self._remarks.append("The plan is not quite to scale, so that the names have room.")
        return cells if is_clear else nudged(cells, floor)

    def _arrange(self, points: Floats, floor: Ints, names: list[str]) -> None:
        cell = self.box + _GAP
        cells = self._in_cells(points, floor, cell)
        self.centres, self.floors = cells * cell + cell / 2 + 2, list[Floor]()
        depth = self.centres[:, 1].max() + cell[1] / 2 + 2
        title = _TITLE * (len(names) > 1)
        self.centres[:, 1] += title + floor * (depth + title)
        self.width = float(self.centres[:, 0].max() + cell[0] / 2 + 2)
        self.height = float(len(names) * (depth + title))
        for k, name in enumerate(names if title else ()):
            self.width = max(self.width, min(width_of(name), 20) * TITLE_SIZE + 8)
            shown = "".join(wrapped(name, 20, 1))
            self.floors.append(
                Floor(shown, k * (depth + title) + title - 2, (k + 1) * (depth + title))
            )

    def kinds(self, plan: Ints, other: Ints | None) -> list[str]:
        """Of each place, as in FILLS. `other` is the plan that this one is compared with."""
        kinds = np.full(len(self.centres), "empty")
        kinds[plan] = "stays"
        if other is not None and not self.is_shared:
            kinds[plan[plan != other]] = "moves"
        return kinds.tolist()

    def labels(self, plan: Ints) -> Iterator[tuple[int, list[Label]]]:
        """Of each place: its name, and those of the things there."""
        order = plan.argsort(kind="stable")
        starts = plan[order].searchsorted(np.arange(len(self.centres) + 1))
        for place, (x, y) in enumerate(self.centres.tolist()):
            top = y - self.box[1] / 2 + _PADDING + PLACE_SIZE - 1
            held = order[starts[place] : starts[place + 1]].tolist()
            shown = held if len(held) <= self._slots else held[: self._slots - 1]
            lines: list[tuple[str, int | None]] = [
                (text, i) for i in shown for text in self._names[i]
            ]
            lines += [(f"and {len(held) - len(shown)} more", None)] * (len(shown) < len(held))
            spare = self.box[1] - 2 * _PADDING - PLACE_SIZE - 3 - LINE * len(lines)
            first = top + LINE + (0 if self.is_shared else spare / 2)
            own = [
                Label(x, first + k * LINE, text, NAME_SIZE, i) for k, (text, i) in enumerate(lines)
            ]
            yield place, [Label(x, top, self._places[place], PLACE_SIZE), *own]

    def heaviest(self) -> list[tuple[int, int]]:
        """The pairs whose flows are always drawn."""
        flows = np.triu(self.view.flows)
        chosen = np.argsort(flows, axis=None)[-min(3 * len(flows) // 2, 40 + len(flows) // 4) :]
        return [divmod(k, len(flows)) for k in chosen.tolist() if flows.flat[k] > 0]

    def spots(self, plan: Ints) -> Floats:
        """The middle of each thing: of its box, or of its line in a box that it shares."""
        spots = self.centres[plan]
        for _, labels in self.labels(plan) if self.is_shared else ():
            for label in (label for label in labels if label.thing is not None):
                spots[label.thing, 1] = label.y - NAME_SIZE / 3
        return spots

    def curve(self, start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
        """With its control point between them. A bow keeps it from hiding under a row of boxes."""
        across = (end - start)[::-1] * [1, -1]
        bow = across * min(0.25, 1.6 * self.box[1] / (math.hypot(*across) or 1))
        return start, ((start + end) / 2 + bow).clip(2, [self.width - 2, self.height - 2]), end
