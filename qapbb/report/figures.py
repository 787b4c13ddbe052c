"""The figures of the search, and matplotlib's output."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qapbb.bounds.registry import BOUNDS
from qapbb.report.scene import BLUE, ORANGE

_GREY = "#b8bec6"
_STYLE: Any = {
    "svg.fonttype": "none",  # names stay text
    "text.parse_math": False,  # and a dollar sign in one starts no formula
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def draw(painter: Any, *data: Any) -> str:
    """As inline SVG."""
    text = image("svg", painter, (9, 3), *data).decode()
    return text[text.index("<svg") :]


def image(kind: str, painter: Any, inches: tuple[float, float], *data: Any) -> bytes:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
        figure, file = Figure(inches, dpi=150, layout="constrained"), io.BytesIO()
        painter(figure.subplots(), *data)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type")) if kind == "svg" else None
        figure.savefig(file, format=kind, metadata=metadata)
    return file.getvalue()


def bounds_over_time(axes: Any, history: list[list[Any]], maximize: bool) -> None:
    seconds, bound, objective = np.array([point[:3] for point in history], float).reshape(-1, 3).T
    names = "best solution", "upper bound" if maximize else "lower bound"
    for values, name, colour in zip((objective, bound), names, (ORANGE, BLUE)):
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
