"""The page's tables of flows. Both directions of a pair count together."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.report import markup
from qapbb.report.viewpoint import Viewpoint
from qapbb.wording import amount

_SHOWN = 8


def flow_section(view: Viewpoint, plan: Ints) -> list[str]:
    maximize, costs = view.statement.maximize, _costs(view, plan)
    aside = "Both directions of a pair count together."
    aside += " So do all tables of flows." * (is_sum := len(view.terms) > 1)
    if view.today is None or (view.today == plan).all():
        title = f"The flows that {'score' if maximize else 'cost'} most"
        rows = [(*_pair(view, i, k, [plan]), amount(costs[i, k])) for i, k in _largest(abs(costs))]
        headings = ["between", "and", *["flow", "distance"] * (not is_sum)]
        headings += ["score" if maximize else "cost"]
        parts = [markup.table(headings, rows, range(2, 5))] * bool(rows)
    else:
        title, parts = "The flows that gain and lose most", []
        gains = (_costs(view, view.today) - costs) * (-1 if maximize else 1)
        gains[abs(gains) <= 1e-12 * abs(costs)] = 0
        for name, word, changes in ("Better off", "gain", gains), ("Worse off", "loss", -gains):
            rows = [
                (*_pair(view, i, k, [view.today, plan]), amount(changes[i, k]))
                for i, k in _largest(changes)
            ]
            headings = [
                "between",
                "and",
                *["flow", "distance today", "proposed"] * (not is_sum),
                word,
            ]
            own = markup.table(headings, rows, range(2, 6)) if rows else markup.paragraph("None.")
            parts.append(f"<div>{markup.heading(name, 3)}{own}</div>")
        parts = ['<div class="beside">', *parts, "</div>"]
    return [markup.heading(title), markup.paragraph(aside), *parts] if parts else []


def _costs(view: Viewpoint, plan: Ints) -> Floats:
    costs = np.sum([a.astype(float) * b[np.ix_(plan, plan)] for a, b in view.terms], 0)
    return np.triu(costs + costs.T, 1)


def _largest(values: Floats) -> list[tuple[int, int]]:
    positive = np.flatnonzero(values > 0)
    chosen = positive[np.argsort(-values.flat[positive], kind="stable")[:_SHOWN]]
    return [divmod(k, len(values)) for k in chosen.tolist()]


def _pair(view: Viewpoint, i: int, k: int, plans: list[Ints]) -> list[str]:
    """Where the two ways differ, the distance is their mean, by the flows."""
    if len(view.terms) > 1:
        return [view.things[i], view.things[k]]
    flows, distances = view.terms[0]
    weights = np.abs([flows[i, k], flows[k, i]]) + 1e-100
    ways = ([distances[plan[i], plan[k]], distances[plan[k], plan[i]]] for plan in plans)
    lengths = [amount(float(np.average(own, weights=weights))) for own in ways]
    return [view.things[i], view.things[k], amount((flows[i, k] + flows[k, i]).item()), *lengths]
