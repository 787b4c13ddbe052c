"""Puts a scene on matplotlib's Axes."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, ft2font
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from qapbb.arrays import Ints
from qapbb.report.scene import BLUE, FILLS, GREY, INK, TITLE_SIZE, Label, Scene

_USUAL = "DejaVu Sans"


class _Fitted(Text):
    """Its size is in the scene's units, so it fits its box however large the Axes are."""

    height = 1.0

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        (_, low), (_, high) = self.axes.transData.transform([(0, 0), (0, self.height)])
        self.set_fontsize(abs(high - low) * 72 / self.figure.dpi)
        super().draw(renderer)


def paint(axes: Any, scene: Scene, plan: Ints, note: Callable[[str], None] | None) -> None:
    """Without `note`, the names stay text for a viewer that has fonts of its own."""
    axes.add_collection(
        LineCollection(list(scene.centres[scene.links]), colors="#d0d5db", zorder=1)
    )
    along, flows = np.linspace(0, 1, 17)[:, None], scene.view.flows
    weights = (1 - along) ** 2, 2 * along * (1 - along), along**2
    pairs, spots = scene.heaviest(), scene.spots(plan)
    curves = [
        sum(w * p for w, p in zip(weights, scene.curve(*spots[list(pair)]))) for pair in pairs
    ]
    widths = [0.7 + 4.5 * flows[pair] / flows.max() for pair in pairs]
    axes.add_collection(
        LineCollection(curves, linewidths=widths, colors=GREY, alpha=0.45, zorder=2)
    )  # type: ignore[arg-type]
    kinds, pinned = scene.kinds(plan, scene.view.today), plan[scene.view.pinned]
    boxes = [Rectangle(tuple(corner), *scene.box) for corner in scene.centres - scene.box / 2]
    axes.add_collection(PatchCollection(
        boxes, facecolors=[FILLS[kind] for kind in kinds], zorder=3, alpha=0.93,
        edgecolors=[INK if j in pinned else BLUE for j in range(len(boxes))],
        linewidths=[1.8 if j in pinned else 0.6 for j in range(len(boxes))],
    ))  # fmt: skip
    labels = [label for _, own in scene.labels(plan) for label in own]
    titles = [Label(2, floor.top - 7, floor.name, TITLE_SIZE) for floor in scene.floors]
    for floor in scene.floors:
        size = scene.width, floor.bottom - floor.top
        axes.add_patch(Rectangle((0, floor.top), *size, color="#f4f5f7", zorder=0))
    families, lacking = _fonts(frozenset("".join(label.text for label in labels + titles)))
    if lacking and note:
        note(
            f"no font here has {min(lacking)!r}, so such names are drawn as their numbers; install "
            "one, such as Noto Sans, or use the report as .html"
        )
        labels = _numbered(scene, plan, lacking)
    for label in labels + titles:
        text = _Fitted(
            label.x, label.y, label.text, ha="left" if label in titles else "center", va="baseline",
            color=GREY if label.thing is None else INK, family=families, zorder=4,
            parse_math=False, usetex=False, in_layout=False, clip_on=True,
        )  # fmt: skip
        text.height = label.size
        axes.add_artist(text)
    axes.set(xlim=(0, scene.width), ylim=(scene.height, 0), aspect="equal")
    axes.set_axis_off()


def _numbered(scene: Scene, plan: Ints, lacking: frozenset[str]) -> list[Label]:
    labels, seen = [], set[int | None]()
    for place, own in scene.labels(plan):
        for label in own:
            name = label.text if label.thing is None else scene.view.things[label.thing]
            if lacking.isdisjoint(name):
                labels.append(label)
            elif label.thing is None or label.thing not in seen:
                seen.add(label.thing)
                number = place if label.thing is None else label.thing
                labels.append(label._replace(text=f"#{number + 1}"))
    return labels


@cache
def _fonts(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Families that between them have the letters, and those that no font has."""
    families, lacking = [_USUAL], _missing(font_manager.findfont(_USUAL), letters)
    # matplotlib's own list is a cache, which knows no font that was installed later.
    paths = sorted(font_manager.findSystemFonts(), key=_preference) if lacking else []
    for path in paths:
        with suppress(OSError, RuntimeError, ValueError):
            font = ft2font.FT2Font(path)
            if lacking and font.scalable and (rest := _missing(path, lacking)) < lacking:
                font_manager.fontManager.addfont(path)
                families, lacking = [*families, font.family_name], rest
    return families, lacking


def _missing(path: str, letters: frozenset[str]) -> frozenset[str]:
    font = ft2font.FT2Font(path)
    return frozenset(x for x in letters if not (x.isspace() or font.get_char_index(ord(x))))


def _preference(path: str) -> tuple[bool, bool, str]:
    name = path.lower()
    return any(word in name for word in ("bold", "italic", "lastresort")), "sans" not in name, name
