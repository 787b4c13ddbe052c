"""Runs a compiled engine on a subproblem, for one slice of work or for an estimate."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Totals
from qapbb.bounds.linear import rlt1
from qapbb.bounds.spectral.qpb import Quadratic, quadratic
from qapbb.compiled.jit import working_seconds
from qapbb.presolve.subproblem import Subproblem
from qapbb.subtrees.depth_first import search
from qapbb.subtrees.estimating import bound_children, estimate_work
from qapbb.subtrees.stack import MAX_SIZE, Stack, new_stack

_DIVES = {"GLB": 12, "QPB": 4, "RLT1": 4}  # the engines, and the dives of an estimate
_CALL_WORK = 120
_SPECTRUM_SLOTS = 1021
_LARGEST_WITH_SLOTS = 62  # their keys are sets of indices, as the bits of an int64


class Branch(NamedTuple):
    """A part of the subproblem that the slice did not reach."""

    rows: list[int]  # fixed at `columns`, in the subproblem's indices
    columns: list[int]
    bound: float
    share: float


@dataclass
class Slice:
    candidates: list[Ints]  # permutations to evaluate exactly; the prunes rely on the best one
    work: float
    totals: dict[str, Totals]
    # Of a search alone:
    nodes: int = 0
    unreached: list[Branch] = field(default_factory=list)
    by_depth: dict[str, list[int]] = field(default_factory=dict)  # nodes, and each bound's prunes


def can_search(engine: str, sub: Subproblem) -> bool:
    largest = {"GLB": MAX_SIZE, "RLT1": rlt1.MAX_SIZE, "QPB": _LARGEST_WITH_SLOTS}[engine]
    return sub.size <= largest and not (engine == "QPB" and (sub.asymmetric or len(sub.flows) > 1))


def search_subtree(
    engine: str, sub: Subproblem, threshold: float, step: float, nodes: int, work: float
) -> Slice:
    stack, started = new_stack(sub, threshold, step), working_seconds()
    search(stack, *_strong_bounds(engine, sub, threshold), nodes, float(work))
    piece = _slice(stack, engine, started, prunes=True)
    piece.nodes, piece.unreached = int(stack.status[0]["nodes"]), _unreached(stack)
    columns = {engine: "strong_pruned"} | {"nodes": "nodes", "GLB": "glb_pruned"}
    piece.by_depth = {name: stack.by_depth[column].tolist() for name, column in columns.items()}
    return piece


def estimate_subtree(
    engine: str, sub: Subproblem, threshold: float, step: float, rng: np.random.Generator
) -> tuple[Slice, float]:
    """What the dives met, and the work that a search would take."""
    stack, started = new_stack(sub, threshold, step), working_seconds()
    dice = rng.random((_DIVES[engine], sub.size))
    estimate = estimate_work(stack, *_strong_bounds(engine, sub, threshold), dice)
    return _slice(stack, engine, started, prunes=False), estimate


def look_ahead(sub: Subproblem, threshold: float, step: float) -> tuple[Slice, Floats, Floats]:
    """Strong branching with QPB: every child's bound, and a score that grows with its subtree."""
    stack, started = new_stack(sub, threshold, step), working_seconds()
    bounds, scores = np.full(sub.c.shape, np.inf), np.zeros(sub.c.shape)
    bound_children(stack, quadratic(sub.a, sub.b, _SPECTRUM_SLOTS), bounds, scores)
    return _slice(stack, "QPB", started, prunes=False), bounds, scores


def _strong_bounds(
    engine: str, sub: Subproblem, threshold: float
) -> tuple[Quadratic | None, rlt1.Ascent | None]:
    qp = quadratic(sub.a, sub.b, _SPECTRUM_SLOTS) if engine == "QPB" else None
    return qp, rlt1.ascent(sub, threshold, sub.size) if engine == "RLT1" else None


def _slice(stack: Stack, engine: str, started: float, prunes: bool) -> Slice:
    status, seconds = stack.status[0], working_seconds() - started
    work, strong_work = float(status["work"]), float(status["strong_work"])
    totals = {}
    for name, calls, pruned, part in (
        ("GLB", "glb_calls", "glb_pruned", work - strong_work),
        (engine, "strong_calls", "strong_pruned", strong_work),
    ):
        if count := int(stack.by_depth[calls].sum()):
            # The kernel reads no clock, so its time is split in proportion to the work.
            closed = int(stack.by_depth[pruned].sum()) if prunes else 0
            totals[name] = Totals(count, closed, seconds * part / work, part)
    return Slice(list(stack.found[: status["found"]]), work + _CALL_WORK, totals)


def _unreached(stack: Stack) -> list[Branch]:
    path, branches, parts, share = stack.path, stack.branches, [], 1.0
    for depth in range(stack.status[0]["depth"] + 1):
        rows, columns = path.pairs[:depth].T.tolist()
        share /= branches.pending[depth] + 1
        for child in reversed(range(branches.pending[depth])):
            i, j = branches.children[depth, child]
            fixed = [*rows, int(path.rows[depth, i])], [*columns, int(path.columns[depth, j])]
            parts.append(Branch(*fixed, float(branches.bounds[depth, child]), float(share)))
    return parts
