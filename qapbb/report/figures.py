"""The report's figures, as inline SVG."""

import io
import textwrap
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qapbb.arrays import Ints
from qapbb.bounds.registry import BOUNDS
from qapbb.model.instance import Instance
from qapbb.report.placing import plane_positions, spread_out

_BLUE, _ORANGE, _GREY = "#1f5fa8", "#d9730d", "#b8bec6"
_LABELLED_UP_TO = 70
_STYLE: Any = {
    "svg.fonttype": "none",  # names stay text
    "text.parse_math": False,  # and a dollar sign in one starts no formula
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def draw(painter: Any, height: float, *data: Any) -> str:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
        figure, text = Figure((9, height), layout="constrained"), io.StringIO()
        painter(figure.subplots(), *data)
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def bounds_over_time(axes: Any, history: list[list[Any]], maximize: bool) -> None:
    seconds, bound, objective = np.array([point[:3] for point in history], float).reshape(-1, 3).T
    names = "best solution", "upper bound" if maximize else "lower bound"
    for values, name, colour in zip((objective, bound), names, (_ORANGE, _BLUE)):
        axes.step(
            seconds,
            values,
            where="post",
            color=colour,
            label=name,
            marker="o",
            markevery=[-1] if len(values) else None,
        )
    # The first crude values would flatten all that follows.
    later = np.r_[bound, objective][np.tile(seconds >= 0.03 * seconds.max(initial=0), 2)]
    if np.isfinite(later).any() and (span := np.nanmax(later) - np.nanmin(later)) > 0:
        axes.set_ylim(np.nanmin(later) - 0.1 * span, np.nanmax(later) + 0.15 * span)
    axes.set(xlabel="seconds", ylabel="objective")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend()


def nodes_by_depth(axes: Any, tallies: dict[str, int]) -> None:
    depths = np.arange(1 + max((int(key.split("/")[0]) for key in tallies), default=0))
    series = {
        name: counts
        for name in ("nodes", *BOUNDS)
        if any(counts := [tallies.get(f"{depth}/{name}", 0) for depth in depths])
    }
    width = 0.8 / max(len(series), 1)
    for k, (name, counts) in enumerate(series.items()):
        style = (
            {"label": "nodes", "color": _GREY}
            if name == "nodes"
            else {"label": f"pruned by {name}"}
        )
        axes.bar(depths - 0.4 + (k + 0.5) * width, counts, width, **style)
    axes.set(xlabel="depth: facilities fixed", ylabel="count")
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if series:
        axes.legend()


def assignment(axes: Any, instance: Instance, permutation: Ints, names: list[list[str]]) -> None:
    points, labelled = plane_positions(instance.B), len(instance.B) <= _LABELLED_UP_TO
    points = spread_out(points) if labelled else points
    width, height = np.ptp(points, axis=0)
    axes.figure.set_figheight(1.6 + 7 * height / (width or 1))
    axes.set_aspect("equal", adjustable="datalim")
    flows = np.triu(np.abs(instance.A).astype(float) + np.abs(instance.A.T), 1)
    heaviest = flows.argsort(axis=None)[-2 * instance.n :]
    first, second = np.unravel_index(heaviest[flows.flat[heaviest] > 0], flows.shape)
    weights = flows[first, second] / (flows.max(initial=0) or 1)
    start, end = points[permutation[first], None], points[permutation[second], None]
    along = np.linspace(0, 1, 17)[:, None]
    # A slight bow keeps a flow from passing through the locations between its ends.
    bow = 0.4 * along * (1 - along) * (end - start)[:, :, ::-1] * [1, -1]
    segments: Any = start + along * (end - start) + bow
    axes.add_collection(
        LineCollection(
            segments, linewidths=0.5 + 7 * weights, color=_ORANGE, alpha=0.55, capstyle="round"
        )
    )
    used = np.isin(np.arange(len(points)), permutation)
    axes.scatter(
        *points.T,
        s=90 if labelled else 15,
        c=np.where(used, _BLUE, "white"),
        edgecolors=_BLUE,
        zorder=3,
    )
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.75}
    for offset, side, spots, texts, colour in (
        (8, "bottom", points[permutation], names[0], "black"),
        (-8, "top", points, names[1], "#5a6470"),
    ):
        for point, text in zip(spots, texts) if labelled else ():
            short = textwrap.fill(
                text if len(text) <= 30 else text[:29] + "\u2026", 11, break_long_words=False
            )
            axes.annotate(
                short,
                point,
                (0, offset),
                textcoords="offset points",
                ha="center",
                va=side,
                color=colour,
                size=9,
                bbox=box,
            )
    axes.margins(0.06, 0.2)
    axes.set_axis_off()
