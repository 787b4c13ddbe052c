"""The main bound's warm starts, kept for the next resume.

They only save time, so the file is a cache: it is ignored unless it is intact and was written by
this release for this problem. Each goes by its node, so that it also serves a later checkpoint.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from qapbb.bounds.registry import MAIN
from qapbb.errors import InputError
from qapbb.files.writing import write_bytes
from qapbb.nodes.node import Node, WarmSlot
from qapbb.presolve.problem import Problem
from qapbb.runs.envelope import Contents, DamagedError, NewerVersionError, seal, unseal
from qapbb.runs.folder import WARM_STARTS
from qapbb.search.state import State
from qapbb.version import __version__

_MOST_BYTES = 60e6  # written in a moment, and within the margin of a memory limit


def node_key(node: Node) -> str:
    return hashlib.sha256(node.packed_placement + node.packed_allowed).hexdigest()[:24]


def save_warm_starts(folder: Path, state: State, running: bool) -> None:
    """The progress of unfinished calls and, unless `running`, as many others as fit."""
    families = (task.nodes for task in state.in_flight) if running else state.families()
    # A warm start for narrowed data could not be rebuilt from the problem.
    worthwhile = not state.is_finished() and state.problem.resolves(state.incumbent.limit)
    iterates, seen, total = {}, set(), 0
    for family in families if worthwhile else ():
        slot = family[0].warm
        if slot is None or (iterate := slot.states.get(MAIN.name)) is None:
            continue
        unfinished = bool(iterate.history)
        if id(iterate) not in seen and (unfinished or total + iterate.nbytes <= _MOST_BYTES):
            if running and not unfinished:
                continue
            seen.add(id(iterate))
            total += iterate.nbytes
        if id(iterate) in seen:
            iterates[node_key(family[0])] = iterate
    if iterates or not running:
        write_iterates(folder, state.problem, iterates)


def write_iterates(folder: Path, problem: Problem, iterates: dict[str, Any]) -> None:
    distinct = {id(iterate): iterate for iterate in iterates.values()}
    numbers = {key: number for number, key in enumerate(distinct)}
    arrays = {
        f"{numbers[key]}.{name}": array
        for key, iterate in distinct.items()
        for name, array in iterate.to_arrays().items()
    }
    slots = {key: numbers[id(iterate)] for key, iterate in iterates.items()}
    with suppress(InputError):  # on a full disk the next checkpoint needs the room more
        if arrays:
            contents = Contents({"owner": _owner(problem), "slots": slots}, arrays)
            return write_bytes(folder / WARM_STARTS, seal(contents))
    with suppress(OSError):
        (folder / WARM_STARTS).unlink()


def restore_warm_starts(folder: Path, state: State) -> None:
    slots = load_warm_starts(folder, state.problem)
    for family in state.families() if slots else ():
        slot = slots.get(node_key(family[0]), family[0].warm)
        for node in family:
            node.warm = slot


def load_warm_starts(folder: Path, problem: Problem) -> dict[str, WarmSlot]:
    """By the key of a family's first node."""
    try:
        header, arrays = unseal((folder / WARM_STARTS).read_bytes())
    except (OSError, DamagedError, NewerVersionError):
        return {}
    if header.get("owner") != _owner(problem):
        return {}

    from qapbb.bounds.dnn.start import iterate_from_arrays

    parts: dict[int, dict[str, Any]] = {}
    for name in arrays:
        number, key = name.split(".")
        parts.setdefault(int(number), {})[key] = np.array(arrays[name])
    slots = {
        k: WarmSlot({MAIN.name: iterate_from_arrays(problem, own)}) for k, own in parts.items()
    }
    return {key: slots[number] for key, number in header["slots"].items()}


def _owner(problem: Problem) -> str:
    digest = hashlib.sha256(f"{__version__} {bool(problem.twins)}".encode())
    for matrix in (problem.flows, problem.distances, problem.c, problem.allowed):
        digest.update(matrix.tobytes())
    return digest.hexdigest()
