"""One self-contained page: no script, and nothing loaded from elsewhere."""

import re
from html import escape
from importlib.resources import files
from typing import Any

from qapbb.arrays import Ints
from qapbb.model.moving import move_rows, ordered_moves
from qapbb.report import drawing, figures, verdict
from qapbb.report.checklist import Check, checks
from qapbb.report.flows import flow_section
from qapbb.report.markup import Alarm, bullets, folded, heading, paragraph, table
from qapbb.report.scene import MOST_PLACES, Scene
from qapbb.report.viewpoint import Viewpoint
from qapbb.runs.envelope import Contents
from qapbb.runs.stored import stored_progress, stored_statement
from qapbb.search.result import FINISHED, Progress
from qapbb.wording import (
    CALL_HEADINGS,
    MOVE_HEADINGS,
    amount,
    call_rows,
    counted,
    duration,
    number,
    percent,
    printable,
)

_MOST_ALTERNATIVES, _MOST_DIFFERENCES = 100, 12
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""
_FOLDERS = re.compile(r"^(?:[A-Za-z]:)?[^:']*[/\\](?=[^/\\:]*\.\w{2,4}\b)")  # before a file's name
_TURNED = (
    "This file's first matrix holds the distances, so this page calls its rows the places, and "
    "those of the second the facilities. In qapbb's flags, its permutation and its --table, the "
    "two words are the other way round."
)
_NOT_TURNED = (
    "This file's first matrix looks like distances, but its rows are taken for the facilities, and "
    "the rules go by the second. If that is not meant, exchange the two."
)


def render(title: str, contents: Contents, live: bool) -> str:
    view = Viewpoint(statement := stored_statement(contents))
    run, title = stored_progress(contents, statement.instance, live), printable(title)
    headline, details = verdict.headline(statement, run)
    plan = None if run.permutation is None or not view.things else view.plan(run.permutation)
    plans = {
        name: own for name, own in (("today", view.today), ("proposed", plan)) if own is not None
    }
    rules = list(checks(view, list(plans.values())))
    parts = [
        paragraph(title),
        heading(headline, 1),
        paragraph(details),
        paragraph(verdict.outlook(statement, run), "proved" if run.status in FINISHED else "open"),
    ]
    if plan is not None:
        parts += [*_moves(view, plan), *_layouts(view, plan, rules), *flow_section(view, plan)]
    parts += _rules(rules, list(plans))
    parts += [] if plan is None else _alternatives(view, run, plan)
    parts += [*_readings(view), _search(run, contents.header)]
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    style += drawing.pointing_rules(len(view.things) * (len(view.places) <= MOST_PLACES))
    head = f"{_HEAD}<title>{escape(title)}: qapbb</title><style>{style}</style></head><body>"
    return "\n".join([head, *filter(None, parts), "</body></html>\n"])


def _moves(view: Viewpoint, plan: Ints) -> list[str]:
    today = view.today
    aside = paragraph(_TURNED if view.turned else _NOT_TURNED * view.has_distances_first)
    columns = {"facility": view.things}
    for name, own in ("today", today), ("location" if today is None else "proposed", plan):
        columns |= {} if own is None else {name: [view.places[j] for j in own]}
    everyone = table(list(columns), zip(*columns.values()))
    if today is None:
        return [heading("Who goes where"), aside, everyone]
    moves, movers = ordered_moves(today, plan, view.room), int((today != plan).sum())
    text = f"{movers:,} of {len(plan):,} move. In this order, each place is free when it is needed."
    if len(moves) > movers:
        text += " Where several wait for each other, one steps aside first."
    if view.statement.move_cost is None:
        text += " A plan that is as good may need fewer moves: a small --move-cost finds it."
    steps = table(MOVE_HEADINGS, move_rows(moves, view.things, view.places), [0]) if moves else ""
    told = paragraph(text if moves else "Nobody has to move.")
    return [heading("Who moves where"), aside, told, steps, folded("Everyone's place", [everyone])]


def _layouts(view: Viewpoint, plan: Ints, rules: list[Check]) -> list[str]:
    if len(view.places) > MOST_PLACES:
        return [heading("Layout"), paragraph(f"Over {MOST_PLACES:,} places are not drawn.")]
    today = view.today
    scene = Scene(view, [plan] if today is None else [today, plan])
    key = ["Each box is a place, named in grey.", "Lines are the heaviest flows."]
    key += ["Point at a name to see its own."]
    drawn = [drawing.figure(scene, "Proposed", plan, today)]
    if today is not None:
        faulty = {i for rule in rules if not rule.standings[0].is_kept for i in rule.things}
        drawn.insert(0, drawing.figure(scene, "Today", today, plan, faulty))
        is_broken = not all(rule.standings[0].is_kept for rule in rules)
        key += ["Orange marks those who move."] + ["A red frame marks a broken rule."] * is_broken
    key += ["A black frame marks a fixed place."] * bool(view.pinned.any())
    told = paragraph(" ".join([*key, scene.caption]))
    return ["<section>", heading("Layout"), told, '<div class="plans">', *drawn, "</div></section>"]


def _rules(rules: list[Check], names: list[str]) -> list[str]:
    if not rules:
        return []
    rows, broken = [], 0
    for rule in sorted(rules, key=lambda rule: all(one.is_kept for one in rule.standings)):
        cells = [
            f"kept: {how}" if kept else Alarm(f"broken: {how}") for kept, how in rule.standings
        ]
        rows.append([printable(rule.text), *cells])
        broken += any(isinstance(cell, Alarm) for cell in cells)
    verdicts = {
        "today": f"Today's plan breaks {counted(broken, 'rule') if broken else 'no rule'}.",
        "proposed": "The proposal breaks no rule.",
    }
    text = " ".join(verdicts[name] for name in names)
    return [heading("Rules"), paragraph(text), table(["rule", *names], rows)]


def _alternatives(view: Viewpoint, run: Progress, best: Ints) -> list[str]:
    if not run.solutions or (view.statement.solutions or 1) < 2:
        return []
    rows, others = [], run.solutions[1:]
    for rank, other in enumerate(others[:_MOST_ALTERNATIVES], 2):
        plan = view.plan(other.permutation)
        changes = [
            f"{view.things[i]} at {view.places[plan[i]]}" for i in (plan != best).nonzero()[0]
        ]
        more = [f"and {len(changes) - _MOST_DIFFERENCES} more"] * (len(changes) > _MOST_DIFFERENCES)
        moves = [] if view.today is None else [f"{(plan != view.today).sum():,}"]
        worse = amount(abs(other.objective - run.objective))
        rows.append(
            [
                str(rank),
                amount(other.objective),
                worse,
                *moves,
                "; ".join(changes[:_MOST_DIFFERENCES] + more),
            ]
        )
    headings = [
        "rank",
        "score" if run.maximize else "cost",
        "worse by",
        *["moves"] * (view.today is not None),
    ]
    text = (
        "These are proved to be the next best."
        if run.status in FINISHED
        else "These are the next best that were found."
    )
    text += f" Only the first {len(rows)} of {len(others):,} are shown." * (len(others) > len(rows))
    if not rows:
        return [heading("Alternatives"), paragraph("No other plan was found.")]
    listed = table([*headings, "unlike the proposal, it has"], rows, range(len(headings)))
    return [heading("Alternatives"), paragraph(f"{text} Mirror images count once."), listed]


def _readings(view: Viewpoint) -> list[str]:
    origin = view.statement.instance._origin
    readings, notes = (
        [printable(_FOLDERS.sub("", text)) for text in own]
        for own in (origin.readings, origin.notes)
    )
    size = f"{len(view.things):,} facilities and {counted(len(view.places), 'location')}"
    parts = [heading("What was read"), bullets(readings or [size])]
    return parts + [heading("Notes", 3), bullets(notes)] * bool(notes)


def _search(run: Progress, header: dict[str, Any]) -> str:
    facts = {
        "status": str(run.status),
        "objective": number(run.objective),
        "upper bound" if run.maximize else "lower bound": number(run.bound),
        "gap": percent(run.gap),
        "nodes": f"{run.nodes:,}",
        "time": duration(run.seconds),
    }
    parts = [
        table(list(facts), [list(facts.values())]),
        heading("Bounds over time", 3),
        figures.draw(figures.bounds_over_time, header["history"], run.maximize),
        heading("Nodes and prunes", 3),
        figures.draw(figures.nodes_by_depth, header["ledger"]["by_depth"]),
        table(CALL_HEADINGS, call_rows(run.bounds), range(1, 4)),
    ]
    return folded("The search's figures", parts)
