"""A plan as SVG. Pointing at a thing shows its flows, by style rules alone: there is no script."""

from collections.abc import Collection, Iterator
from html import escape

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.report.lettering import is_measured, width_of
from qapbb.report.scene import LINE, TITLE_SIZE, Label, Scene
from qapbb.wording import amount

_PARTNERS = 12
_LEAST_ZOOM, _MOST_ZOOM = 0.7, 1.3


def pointing_rules(count: int) -> str:
    """In every plan at once, so that a thing can be followed from today's to the proposal."""
    chosen = (f".plans:has(.t{i}:hover,.t{i}:focus) .f{i}" for i in range(count))
    return "\n".join(f"{selector}{{display:inline}}" for selector in chosen)


def figure(
    scene: Scene, title: str, plan: Ints, other: Ints | None, faulty: Collection[int] = ()
) -> str:
    """`other` is the plan that it is compared with, and the `faulty` things break a rule."""
    least, most = (round(zoom * scene.width) for zoom in (_LEAST_ZOOM, _MOST_ZOOM))
    parts = [
        f'<figure style="--least:{least}px;--height:{scene.height:.0f}px;max-width:{most}px">',
        f"<figcaption>{escape(title)}</figcaption><div>",
        f'<svg class="plan" viewBox="0 0 {scene.width:.0f} {scene.height:.0f}" role="img" '
        f'aria-label="{escape(title)}">',
        *_ground(scene, plan),
        *_boxes(scene, plan, other, faulty),
        *_flows_of_each(scene, plan),
        *_names(scene, plan, other),
    ]
    return "\n".join([*parts, "</svg></div></figure>"])


def _ground(scene: Scene, plan: Ints) -> Iterator[str]:
    for name, top, bottom in scene.floors:
        size = f'width="{scene.width:.0f}" height="{bottom - top:.0f}"'
        yield f'<rect class="floor" y="{top:.0f}" {size} rx="6"/>'
        yield _text(Label(2, top - 7, name, TITLE_SIZE), "storey")
    for (x, y), (u, v) in scene.centres[scene.links].tolist():
        yield f'<path class="link" d="M{x:.0f} {y:.0f}L{u:.0f} {v:.0f}"/>'
    yield '<g class="heavy">'
    heaviest, spots = scene.view.flows.max(initial=0), scene.spots(plan)
    yield from (_curve(scene, spots, i, k, heaviest) for i, k in scene.heaviest())
    yield "</g>"


def _boxes(scene: Scene, plan: Ints, other: Ints | None, faulty: Collection[int]) -> Iterator[str]:
    view = scene.view
    for place, marks in enumerate(scene.kinds(plan, other)):
        held = (plan == place).nonzero()[0].tolist()
        marks += " pinned" * bool(view.pinned[held].any())
        marks += " faulty" * bool(len(held) > view.room[place] or any(i in faulty for i in held))
        names = ", ".join(view.things[i] for i in held) or "empty"
        title = escape(f"{view.places[place]}: {names}")
        yield f"<g><title>{title}</title>{_rectangle(scene.centres[place], scene.box, marks)}</g>"


def _names(scene: Scene, plan: Ints, other: Ints | None) -> Iterator[str]:
    spots = scene.spots(plan)
    for _, labels in scene.labels(plan):
        yield from (_text(label, "place") for label in labels if label.thing is None)
        for i in dict.fromkeys(label.thing for label in labels if label.thing is not None):
            own = [label for label in labels if label.thing == i]
            moves = scene.is_shared and other is not None and plan[i] != other[i]
            story = escape(_story(scene, plan, i))
            yield f'<g class="thing t{i}" tabindex="0"><title>{story}</title>'
            yield _frame(scene, spots[i], "target")
            yield "".join(_text(label, "mover" if moves else "name") for label in own) + "</g>"


def _flows_of_each(scene: Scene, plan: Ints) -> Iterator[str]:
    spots = scene.spots(plan)
    for i, flows in enumerate(scene.view.flows):
        partners = _partners(scene, i)
        lines = [_curve(scene, spots, i, k, flows.max()) for k in partners if plan[k] != plan[i]]
        frames = [_frame(scene, spots[k], "own" if k == i else "partner") for k in (*partners, i)]
        yield f'<g class="flows f{i}">{"".join(lines + frames)}</g>'


def _partners(scene: Scene, i: int) -> list[int]:
    flows = scene.view.flows[i]
    return [k for k in np.argsort(-flows, kind="stable")[:_PARTNERS].tolist() if flows[k] > 0]


def _story(scene: Scene, plan: Ints, i: int) -> str:
    view, flows = scene.view, scene.view.terms[0][0]
    lines = [
        f"{amount((flows[i, k] + flows[k, i]).item())} with {view.things[k]}"
        for k in _partners(scene, i)
    ]
    more = int(np.count_nonzero(view.flows[i])) - len(lines)
    lines += [f"and {more} smaller flows"] * (more > 0)
    return "\n".join([f"{view.things[i]}, at {view.places[plan[i]]}", *(lines or ["no flows"])])


def _frame(scene: Scene, spot: Floats, marks: str) -> str:
    """Around a thing."""
    return _rectangle(spot, np.array([scene.box[0], LINE]) if scene.is_shared else scene.box, marks)


def _rectangle(middle: Floats, size: Floats, marks: str) -> str:
    (x, y), (width, height) = middle - size / 2, size
    where = f'x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<rect class="{marks}" {where} rx="4"/>'


def _curve(scene: Scene, spots: Floats, i: int, k: int, heaviest: float) -> str:
    (a, b), (c, d), (e, f) = scene.curve(spots[i], spots[k])
    width = 1 + 6 * scene.view.flows[i, k] / heaviest
    return (
        f'<path d="M{a:.0f} {b:.0f}Q{c:.0f} {d:.0f} {e:.0f} {f:.0f}" stroke-width="{width:.1f}"/>'
    )


def _text(label: Label, style: str) -> str:
    """In a script whose widths are unknown, the browser is told how wide to set it."""
    fit = ""
    if not all(map(is_measured, label.text)):
        fit = (
            f' textLength="{width_of(label.text) * label.size:.0f}" lengthAdjust="spacingAndGlyphs"'
        )
    place = f'x="{label.x:.0f}" y="{label.y:.1f}" font-size="{label.size}"'
    return f'<text class="{style}" {place}{fit}>{escape(label.text)}</text>'
