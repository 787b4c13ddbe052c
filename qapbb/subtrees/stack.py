"""The arrays of a compiled depth-first search. The first index of most is the depth."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapbb.arrays import Floats, Ints
from qapbb.bounds.linear.glb import SortedRows, sorted_rows
from qapbb.lap.augmenting import Workspace, workspace
from qapbb.model.rules import NO_CONFLICTS, Conflicts
from qapbb.presolve.subproblem import Subproblem
from qapbb.presolve.twins import interchangeable

MAX_SIZE = 150  # the arrays grow with the cube of the size
_CANDIDATES = 64

Records = NDArray[Any]
_STATUS = np.dtype([
    ("depth", np.int64),
    ("nodes", np.int64),
    ("found", np.int64),  # the rows of `Stack.found` in use
    ("threshold", float),
    ("slack", float),
    ("step", float),  # by which a solution must beat one that the search has found
    ("work", float),
    ("strong_work", float),  # QPB's or RLT1's part of it
])  # fmt: skip
_COUNTS = np.dtype([
    (name, np.int64)
    for name in ("nodes", "glb_calls", "glb_pruned", "strong_calls", "strong_pruned")
])  # fmt: skip


class Data(NamedTuple):
    a: Floats  # a matrix for each term
    b: Floats
    conflicts: Conflicts
    flows: SortedRows
    distances: SortedRows
    has_twins: bool
    twins: Ints  # for each row, then for each column, the first that it can be exchanged with


class Path(NamedTuple):
    """The subproblem at each depth, down to the current node."""

    rows: Ints  # the free facilities, ascending
    columns: Ints
    linear: Floats  # infinite for a forbidden pair
    constant: Floats
    qpb_state: Floats
    pairs: Ints  # the facility and location fixed on leaving each depth
    positions: Ints  # the same, as positions in `rows` and `columns`


class Branches(NamedTuple):
    """What is known of the children at each depth."""

    forced: Floats  # the bound with each pair fixed
    scores: Floats  # of branching on each row, then on each column
    children: Ints  # row and column; the next one is last
    bounds: Floats
    pending: Ints  # how many children are left
    listed: Ints  # and how many there were
    spreads: Floats  # of each free line's entries; scratch
    shares: Floats  # of each line in its class of free twins; scratch


class Stack(NamedTuple):
    data: Data
    path: Path
    branches: Branches
    scratch: Floats
    space: Workspace
    found: Ints  # permutations that may be below the threshold, for an exact evaluation
    status: Records  # one record
    by_depth: Records


def new_stack(sub: Subproblem, threshold: float, step: float) -> Stack:
    size, depths = sub.size, sub.size + 1
    rows, columns = np.tile(np.arange(size), (2, depths, 1))
    linear, qpb_state, forced = np.empty((3, depths, size, size))
    linear[0], qpb_state[0] = np.where(sub.allowed, sub.c, np.inf), 1 / size
    pairs, positions = np.zeros((2, size, 2), np.int64)
    twins = rows[:2].copy()
    if sub.twins:
        twins = np.array([*map(interchangeable, sub.twins, (sub.allowed, sub.allowed.T))])
    has_twins = bool(sub.twins and (twins != rows[0]).any())
    ranked = sorted_rows(sub.flows, False), sorted_rows(sub.distances, True)
    return Stack(
        data=Data(
            sub.flows, sub.distances, sub.conflicts or NO_CONFLICTS, *ranked, has_twins, twins
        ),
        path=Path(
            rows, columns, linear, np.full(depths, sub.constant, float), qpb_state, pairs, positions
        ),
        branches=Branches(
            forced=forced,
            scores=np.empty((depths, 2 * size)),
            children=np.zeros((depths, size, 2), np.int64),
            bounds=np.zeros((depths, size)),
            pending=np.zeros(depths, np.int64),
            listed=np.zeros(depths, np.int64),
            spreads=np.zeros((2, size)),
            shares=np.ones((2, size)),
        ),
        scratch=np.zeros((size, size)),
        space=workspace(size),
        found=np.zeros((_CANDIDATES, size), np.int64),
        status=np.array([(0, 0, 0, threshold, sub.slack, step, 0, 0)], _STATUS),
        by_depth=np.zeros(depths, _COUNTS),
    )
