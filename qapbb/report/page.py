"""One self-contained page: no script, and nothing loaded from elsewhere."""

from collections.abc import Iterable
from html import escape

import numpy as np

from qapbb.arrays import Ints
from qapbb.errors import InputError
from qapbb.model.clashes import shown_names
from qapbb.model.statement import Statement
from qapbb.report import figures, layout
from qapbb.runs.envelope import Contents
from qapbb.runs.stored import stored_progress, stored_statement
from qapbb.search.result import Progress
from qapbb.wording import CALL_HEADINGS, call_rows, duration, number, percent, printable, saving

_COSTLIEST = 10
_LARGEST_DRAWN = 1500
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2128; background: white;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2rem 0 .3rem } h3 { margin: 1rem 0 0 } p { color: #5a6470; margin: .2rem 0 }
svg { width: 100%; height: auto }
@media (min-width: 90rem) { .pair { display: grid; grid-template-columns: 1fr 1fr; gap: 2rem;
                                    margin: 0 -16rem } }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 2rem .2rem 0; border-bottom: 1px solid #dfe3e8 }
</style>"""


def render(title: str, contents: Contents, live: bool) -> str:
    header, statement = contents.header, stored_statement(contents)
    run, title = stored_progress(contents, statement.instance, live), escape(printable(title))
    facts = {"status": run.status, "objective": number(run.objective)}
    if statement.today is not None and run.objective is not None:
        today = statement.objective(statement.today)
        facts |= {"today": number(today), **saving(today, run.objective, run.maximize)}
    facts |= {
        "upper bound" if run.maximize else "lower bound": number(run.bound),
        "gap": percent(run.gap),
        "nodes": f"{run.nodes:,}",
        "time": duration(run.seconds),
    }
    parts = [_HEAD, f"<title>{title}: qapbb</title></head><body><h1>{title}</h1>"]
    parts.append(_table(facts, [facts.values()]))
    if run.permutation is not None and statement.instance.n:
        parts += _answer(statement, run, run.permutation)
    parts += [
        "<h2>Bounds over time</h2>",
        figures.draw(figures.bounds_over_time, 3, header["history"], run.maximize),
        "<h2>Nodes and prunes</h2>",
        figures.draw(figures.nodes_by_depth, 3, header["ledger"]["by_depth"]),
        _table(CALL_HEADINGS, call_rows(run.bounds)),
    ]
    return "\n".join([*parts, "</body></html>\n"])


def picture(contents: Contents, kind: str) -> bytes:
    """The layout alone, as "png", "pdf" or "svg"."""
    statement, permutation = stored_statement(contents), contents.header["result"]["permutation"]
    if not permutation or statement.instance.shape[1] > _LARGEST_DRAWN:
        raise InputError(f"there is no layout of up to {_LARGEST_DRAWN} locations to draw")
    plan = layout.plan_of(statement)
    return figures.image(kind, layout.paint, layout.height_of(plan), plan, np.array(permutation))


def _answer(statement: Statement, run: Progress, best: Ints) -> list[str]:
    facilities, locations = (list(map(printable, side)) for side in shown_names(statement.instance))
    layouts = {"location": best} | ({} if statement.today is None else {"today": statement.today})
    parts, turned = [], False
    if len(locations) <= _LARGEST_DRAWN:
        plan = layout.plan_of(statement)
        drawn = [
            figures.draw(layout.paint, layout.height_of(plan), plan, p) for p in layouts.values()
        ]
        titled = (f"<div><h3>{t}</h3>{svg}</div>" for t, svg in zip(("Proposed", "Today"), drawn))
        turned, parts = (
            plan.turned,
            [
                f"<h2>Layout</h2><p>{plan.caption}. Each has its name in grey, and what "
                "stands there in black. Lines show the heaviest flows.</p>",
                drawn[0] if len(drawn) == 1 else f'<div class="pair">{"".join(titled)}</div>',
            ],
        )
    parts += ["<h2>The flows that cost most</h2>", _costliest(statement, best, turned)]
    for rank, other in enumerate((run.solutions or [])[1:10], 2):
        layouts[f"no. {rank}: {number(other['objective'])}"] = np.array(other["permutation"])
    pins = [" (pinned)" * pinned for pinned in (statement.allowed.sum(1) == 1).tolist()]
    rows = [
        [facility + pins[i], *(locations[p[i]] for p in layouts.values())]
        for i, facility in enumerate(facilities)
    ]
    return [*parts, "<h2>Solution</h2>", _table(("facility", *layouts), rows)]


def _costliest(statement: Statement, best: Ints, turned: bool) -> str:
    """Both directions of a pair count together."""
    instance, names = statement.instance, shown_names(statement.instance)
    terms = [(a, b[np.ix_(best, best)]) for a, b in instance.terms]
    (flows, distances), costs = terms[0], np.sum([a * b for a, b in terms], 0)
    labels = [names[1][j] for j in best] if turned else names[0]
    flows, distances = (distances, flows) if turned else (flows, distances)
    both = np.triu(costs + costs.T, 1)
    first, second = np.unravel_index(np.argsort(-np.abs(both), None)[:_COSTLIEST], both.shape)
    rows = [
        (
            printable(labels[i]), printable(labels[k]), number((flows[i, k] + flows[k, i]).item()),
            number(max(distances[i, k], distances[k, i]).item()), number(both[i, k].item()),
        )
        for i, k in zip(first, second)
        if both[i, k]
    ]  # fmt: skip
    first_term = "first term's " * (len(terms) > 1)
    headings = f"{first_term}flow, both ways", f"{first_term}distance"
    return _table(("between", "and", *headings, "cost"), rows)


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(
        ["<table>", line(headings, "th"), *(line(row, "td") for row in rows), "</table>"]
    )
