"""The first sentences of the page: what is saved, and whether anything better can exist."""

import re

from qapbb.model.statement import Statement
from qapbb.search.result import Progress, Status
from qapbb.wording import amount, counted, duration, printable

_TIMES = " \u00d7 "


def unit_of(statement: Statement) -> str:
    """Such as "trips a day x m", as far as the tables have said. A sum of costs has none."""
    if len(statement.instance.terms) > 1 or statement.instance.C.any():
        return ""
    flow, length = statement.instance._origin[:2]
    flow = flow[0].lower() + flow[1:] if re.match("[A-Z][a-z]+ (per|a) ", flow) else flow
    return printable(f"{flow or 'flow'}{_TIMES}{length or 'distance'}") if flow or length else ""


def headline(statement: Statement, run: Progress) -> tuple[str, str]:
    """And the sentences under it."""
    if run.objective is None:
        return _without_a_plan(statement, run), ""
    unit, costs = f" {unit_of(statement)}".rstrip(), "scores" if run.maximize else "costs"
    if statement.today is None:
        best = "best plan" if run.status == Status.OPTIMAL else "best plan found"
        return f"The {best} {costs} {amount(run.objective)}{unit}", _cost_text(statement)
    today = statement.objective(statement.today)
    change = run.objective - today if run.maximize else today - run.objective
    share = f" ({_share(change, today)})" if today and today * run.objective >= 0 else ""
    details = (
        f"Today's plan {costs} {amount(today)}, and the proposal {amount(run.objective)}, with "
        f"{counted(run.moves or 0, 'move')}. {_cost_text(statement)}"
    )
    if statement.breaches(statement.today):
        details += " Today's plan breaks rules that the proposal keeps."
    if abs(change) <= 1e-12 * abs(today):
        return "The proposal " + (
            f"{costs} the same as today's plan" if run.moves else "is to stay as today"
        ), details
    if change > 0:
        return (
            f"The proposal {'gains' if run.maximize else 'saves'} {amount(change)}{unit}{share}",
            details,
        )
    worse = "less" if run.maximize else "more"
    return f"The proposal {costs} {amount(-change)}{unit} {worse} than today{share}", details


def _share(part: float, whole: float) -> str:
    share = abs(part / whole)
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}" if share >= 1e-3 else "under 0.1%"


def _cost_text(statement: Statement) -> str:
    terms = len(statement.instance.terms)
    text = "That is the sum of each flow times its distance"
    text += f" in {terms} pairs of tables" * (terms > 1)
    text += ", plus a cost for each place taken" * bool(statement.instance.C.any())
    sign = "less" if statement.maximize else "plus"
    return text + f", {sign} the cost of the moves" * (statement.move_cost is not None) + "."


def _without_a_plan(statement: Statement, run: Progress) -> str:
    if run.status == Status.INFEASIBLE:
        return "No plan keeps all the rules"
    if statement.cutoff is not None:
        found = "exists" if run.status == Status.CUTOFF else "has been found"
        return f"No plan better than {amount(statement.cutoff)} {found}"
    return "No plan that keeps the rules has been found yet"


def outlook(statement: Statement, run: Progress) -> str:
    """One sentence."""
    if run.status == Status.INFEASIBLE:
        return f"This is proved: {printable(run.reason or 'every plan has been ruled out')}."
    if run.status == Status.CUTOFF:
        return "This is proved: the search has ruled out every plan that would be."
    if run.status == Status.OPTIMAL:
        is_ruled = statement.rules or statement.limits_moves or not statement.allowed.all()
        is_ruled = is_ruled or statement.instance.capacity is not None
        return f"No better plan exists{' under these rules' * bool(is_ruled)}: this is proved."
    stop = (
        "is still going"
        if run.status == Status.RUNNING
        else f"stopped after {duration(run.seconds)}"
    )
    stop = "stopped once it was near enough" if run.status == Status.GAP_LIMIT else stop
    if run.objective is None or run.bound is None:
        return (
            f"The search {stop}, so {'a' if run.objective is None else 'a better'} plan may exist."
        )
    verb, way = ("score", "more") if run.maximize else ("cost", "less")
    room = (
        f", which is {_share(run.objective - run.bound, run.objective)} {way}"
        if run.objective and run.objective * run.bound >= 0
        else ""
    )
    return (
        f"A better plan may exist, since the search {stop}, but none can {verb} {way} than "
        f"{amount(run.bound)}{room}."
    )
