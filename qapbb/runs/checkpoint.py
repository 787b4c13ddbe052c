"""Turns the state of a search into a checkpoint's contents, and back."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from qapbb.arrays import EPSILON, Floats, Matrix
from qapbb.bounds.interface import Totals
from qapbb.model.whole import least_term
from qapbb.nodes.ledger import Ledger, Trials
from qapbb.nodes.node import Node, WarmSlot
from qapbb.nodes.plan import Strategy
from qapbb.progress.outlook import Outlook
from qapbb.runs.envelope import FAULTY_RELEASES, Contents
from qapbb.runs.stored import statement_contents, stored_statement
from qapbb.search.result import FINISHED, Status
from qapbb.search.state import State
from qapbb.search.tasks import Sample
from qapbb.version import __version__

_NEW_KEYS = "techniques", "moves"


def snapshot(outlook: Outlook, status: Status) -> Contents:
    families = list((state := outlook.state).families())
    # Read after the nodes, the incumbent is at least as good as any that has closed one.
    summary, problem = outlook.progress(status), state.problem
    has_seats = problem.instance.capacity is not None
    kept = [(problem.plan(p) if has_seats else p).tolist() for _, p in state.incumbent.solutions]
    header, arrays = statement_contents(state.statement)
    offset, rest = divmod(state.problem.offset, factor := state.problem.factor)

    def stored(levels: Any) -> Floats:
        return _rescaled(levels, Fraction(1, factor), Fraction(rest, factor))

    arrays |= _node_arrays(families, state.problem.size) | _visit_arrays(outlook.forecast.samples)
    arrays["bounds"] = stored(arrays["bounds"])
    header |= {
        "written": time.time(),
        "strategy": (strategy := dataclasses.asdict(state.strategy)),
        "without": strategy.pop("without"),  # 0.2.0 allows no new key there, or in the result
        "incumbent": kept[0] if kept else None,
        "others": kept[1:],
        "release": __version__,
        "offset": offset,
        "level": float(stored(state.level)) if math.isfinite(state.level) else None,
        "feasible": state.feasible,
        "certificate": state.proof.mark() if state.proof else None,
        "ledger": _ledger_fields(state.ledger),
        "history": outlook.history,
        "result": {key: x for key, x in summary.to_dict().items() if key not in _NEW_KEYS},
        "open_nodes": summary.open_nodes,
        "explored": summary.explored,
        "seconds_left": summary.seconds_left,
        "out_of_reach": summary.out_of_reach,
    }
    return Contents(header, arrays)


def restore(contents: Contents, warn: Callable[[str], None] = lambda _: None) -> Outlook:
    header, strategy = contents.header, contents.header["strategy"]
    strategy = Strategy(**strategy | {"bounds": tuple(strategy["bounds"])})
    strategy = dataclasses.replace(strategy, without=tuple(header.get("without", ())))
    outlook = Outlook(state := State(stored_statement(contents), strategy))
    for solution in [header["incumbent"], *header.get("others", ())]:
        if solution is not None:
            state.incumbent.offer_plan(np.array(solution[: state.problem.instance.n], np.int64))
    state.feasible, state.seconds = header["feasible"], header["result"]["seconds"]
    outlook.history = [tuple(point) for point in header["history"]]
    state.ledger = _ledger(header["ledger"])

    if doubt := _doubt_about(contents, state):
        warn(f"is from {doubt}; its solution is kept, and the proof starts again")
        outlook.history = []
        state.plant_root()
        return outlook

    if header["result"]["status"] in FINISHED:
        state.level = math.inf  # stored bounds are rounded down, and might not close their nodes
        return outlook
    outlook.forecast.samples = _visits(contents.arrays)
    factor = state.problem.factor
    shift = header["offset"] * factor - state.problem.offset  # releases may presolve differently

    def level(stored: Any) -> Floats:
        levels = _rescaled(stored, Fraction(factor), Fraction(shift))
        return np.ceil(levels) if strategy.certified else levels  # a proof's bounds are whole

    state.level = -math.inf if header["level"] is None else float(level(header["level"]))
    arrays = {name: contents.arrays[name] for name in _NODE_ARRAYS}
    masks = [row.tobytes() for row in arrays["masks"]]
    nodes = zip(
        arrays["placements"], arrays["mask_of"].tolist(), level(arrays["bounds"]).tolist(),
        arrays["shares"].tolist(),
    )  # fmt: skip
    for count, was_warm in arrays["families"].tolist():
        family = [Node(p.tobytes(), masks[k], b, s) for p, k, b, s in islice(nodes, count)]
        # An empty slot asks to be filled again.
        slot = WarmSlot({}) if was_warm else None
        for node in family:
            node.warm = slot
        state.tree.push(family)
    return outlook


def _doubt_about(contents: Contents, state: State) -> str | None:
    """Why the stored proof may be wrong, where an earlier release had a fault that bears on it."""
    header, problem, instance = contents.header, state.problem, state.problem.instance
    release = header.get("release", "0.1.0")
    if release not in FAULTY_RELEASES or state.strategy.certified:
        return None
    if len(state.incumbent.solutions) <= len(header.get("others") or ()) > 0:
        return f"qapbb {release}, which counted copies of a solution as distinct"
    if release == "0.1.0":
        unsafe = problem.wide and (not instance.is_integer or problem.slack > problem.step)
    else:  # it took data past the integers' ceiling for long fractions, unless a term was small
        term = least_term(instance.A, instance.B, instance.C) * problem.factor
        unsafe = problem.step > 0 and term >= 1e9 and problem.presolved[0].dtype == object
    fault = f"qapbb {release}, which could prune wrongly beside numbers as large as these"
    return fault if unsafe else None


def _rescaled(levels: Any, scale: Fraction, shift: Fraction) -> Floats:
    """levels * scale + shift, rounded down."""
    levels = np.asarray(levels, "<f8")
    if scale == 1 and not shift:
        return levels
    scaled = levels * float(scale)
    rounding = 4 * EPSILON * (abs(np.nan_to_num(scaled)) + abs(float(shift)))
    return scaled + float(shift) - rounding


_NODE_ARRAYS = ("placements", "masks", "mask_of", "bounds", "shares", "families")


def _node_arrays(families: list[list[Node]], size: int) -> dict[str, Matrix]:
    nodes = [node for family in families for node in family]
    masks: dict[bytes, int] = {}
    mask_of = [masks.setdefault(node.packed_allowed, len(masks)) for node in nodes]
    placements = np.frombuffer(b"".join([node.packed_placement for node in nodes]), "<i2")
    sizes = [(len(family), family[0].warm is not None) for family in families]
    return {
        "placements": placements.reshape(len(nodes), size),
        "masks": np.frombuffer(b"".join(masks), np.uint8).reshape(len(masks), (size**2 + 7) // 8),
        "mask_of": np.array(mask_of, "<i4"),
        "bounds": np.array([node.bound for node in nodes], "<f8"),
        "shares": np.array([node.share for node in nodes], "<f8"),
        "families": np.array(sizes, "<i4").reshape(-1, 2),
    }


def _visit_arrays(samples: list[Sample]) -> dict[str, Matrix]:
    visits = [(*sample[:3], len(sample.children)) for sample in samples]
    children = [child for sample in samples for child in sample.children]
    return {
        "visits": np.array(visits, "<f8").reshape(-1, 4),
        "visit_children": np.array(children, "<f8").reshape(-1, 2),
    }


def _visits(arrays: Mapping[str, Matrix]) -> list[Sample]:
    if "visits" not in arrays:
        return []
    children = map(tuple, arrays["visit_children"].tolist())
    return [
        Sample(gap, share, work, list(islice(children, int(count))))
        for gap, share, work, count in arrays["visits"].tolist()
    ]


def _ledger_fields(ledger: Ledger) -> dict[str, Any]:
    return {"lifts" if key == "rises" else key: value for key, value in vars(ledger).items()}


def _ledger(stored: dict[str, Any]) -> Ledger:
    return Ledger(
        nodes=stored["nodes"],
        totals={name: Totals(*row) for name, row in stored["totals"].items()},
        trials={key: Trials(*row) for key, row in stored["trials"].items()},
        rises={name: [tuple(rise) for rise in rises] for name, rises in stored["lifts"].items()},
        by_depth=stored["by_depth"],
    )
