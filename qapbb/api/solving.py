"""`qapbb.solve` and `qapbb.resume`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from qapbb.api.search_job import SearchJob, resume_search, start_search
from qapbb.api.session import Session
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.model.instance import Instance
from qapbb.model.pairs import Pairs
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import make_strategy
from qapbb.search.limits import Limits
from qapbb.search.result import Progress, Result
from qapbb.techniques.registry import parse_techniques

Callback = Callable[[Progress], Any]


def solve(
    instance: Instance,
    bound: str | Iterable[str] = "auto",
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = 0.0,
    workers: int | None = None,
    client: Any = None,
    seed: Any = 0,
    initial: Any = None,
    cutoff: float | None = None,
    fixed: Pairs | None = None,
    forbidden: Pairs | None = None,
    maximize: bool = False,
    heuristic: bool = True,
    callback: Callback | None = None,
    run_dir: Source | None = None,
    checkpoint_every: float | None = None,
    memory_limit: float | str | None = None,
    certificate: Source | None = None,
    solutions: int | None = None,
    focus: str = "proof",
    without: str | Iterable[str] = (),
    apart: Iterable[tuple[Any, Any, float]] | None = None,
    near: Iterable[tuple[Any, Any, float]] | None = None,
    allowed: Mapping[Any, Iterable[Any]] | None = None,
    move_cost: Any = None,
    max_moves: int | None = None,
    progress: bool = False,
) -> Result:
    """Find a best assignment and prove that it is one.

    It installs no signal handler, and prints and writes only where told to. It may be
    called from several threads at once.

    Args:
        instance: The instance.
        bound: "auto", or the strongest bounds to use, such as "MLX" or "MLX,DNN".
        time_limit: Seconds, after which the incumbent and a valid bound are returned.
        node_limit: The same, in nodes.
        gap: The same, once `Result.gap` is no larger than this fraction.
        workers: Threads. By default, or with -1, one for each usable core; -2 is one fewer.
        client: A `distributed.Client`, whose workers then take the place of the threads.
        seed: With one worker, one seed gives one tree. From None or a Generator, one is drawn.
        initial: Today's plan, as a permutation or like `Result.assignment`. It may break rules.
        cutoff: Only solutions strictly better than this count. With none, the status is "cutoff".
        fixed: {facility: location}, or pairs. Contradictions give the status "infeasible".
        forbidden: (facility, location) pairs that no solution may use, or {facility: locations}.
        maximize: Seek the highest objective instead.
        heuristic: Whether to run the tabu search and round relaxed solutions.
        callback: Called in this thread with a `Progress`: at the start, for each new incumbent, and
            ten times a second. It may return a permutation to hand in, or True to stop the run.
        run_dir: A new folder for checkpoints, which `resume` can continue.
        checkpoint_every: Seconds between checkpoints. By default 30.
        memory_limit: For the whole process: bytes, or text such as "4GB".
        certificate: A file for a proof that `verify` can check, for integers or short decimals.
        solutions: List this many of the best in `Result.solutions`, and prove that they are. Copies
            under a symmetry of the facilities or of the locations count once.
        focus: "bound" spends a run that will be stopped early on raising its bound. A whole proof
            then takes longer.
        without: Techniques to rule out, by their names in `Result.techniques`.
        apart: (facility, facility, d): their locations are at least d apart, both ways, by the
            first term's distances.
        near: Likewise, at most d.
        allowed: {facility: locations}, for those that may stand only there.
        move_cost: What it costs to leave one's place in `initial`: one number, or one for each
            facility. The objective includes it, and when maximising is lower by it.
        max_moves: The most facilities that may leave their places in `initial`.
        progress: Show a progress bar.

    Raises:
        InputError: For a bad argument, or a certificate that cannot be written.
        KeyboardInterrupt: At Ctrl-C. Like any error in the search, it has the `result` so far.

    >>> flows = [[0, 5, 2], [5, 0, 3], [2, 3, 0]]
    >>> distances = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]
    >>> result = solve(Instance(flows, distances), fixed={0: 2})
    >>> result.status, result.objective, result.permutation.tolist()
    ('optimal', 24, [2, 1, 0])
    """
    limits = Limits(time_limit, node_limit, gap, workers, checkpoint_every, memory_limit, focus)
    session = Session(limits, client, _watchers(callback), shows_bar=bool(progress))
    statement = make_statement(
        instance, fixed, forbidden, maximize, cutoff, solutions, apart=apart, near=near,
        allowed=allowed, initial=initial, move_cost=move_cost, max_moves=max_moves,
    )  # fmt: skip
    strategy = make_strategy(
        bound, heuristic, seed, certificate is not None, parse_techniques(without)
    )
    return start_search(session, statement, strategy, run_dir, certificate)


def resume(
    run_dir: Source,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = 0.0,
    workers: int | None = None,
    client: Any = None,
    callback: Callback | None = None,
    checkpoint_every: float | None = None,
    memory_limit: float | str | None = None,
    certificate: Source | None = None,
    focus: str = "proof",
    without: str | Iterable[str] | None = None,
    progress: bool = False,
) -> Result:
    """Continue the run in a folder, or return its result again if it has finished.

    The arguments are those of `solve`. Limits apply to this call alone; the counters add up. If the
    newest checkpoint is damaged, the one before it is used, with a `RuntimeWarning`. A run
    that writes a certificate goes on with it; `certificate` says where it is if it has moved.
    The run keeps its `without`, unless that is given anew.

    Raises:
        InputError: If no checkpoint is intact, its format is newer, or the run is still going.
    """
    limits = Limits(time_limit, node_limit, gap, workers, checkpoint_every, memory_limit, focus)
    names = None if without is None else parse_techniques(without)
    session = Session(limits, client, _watchers(callback), shows_bar=bool(progress))
    return resume_search(session, run_dir, certificate, names)


def _watchers(callback: Callback | None) -> list[Callable[[SearchJob], bool | None]]:
    if callback is None:
        return []
    if not callable(callback):
        raise InputError(f"callback must be callable, not {type(callback).__name__}")

    def watch(job: SearchJob) -> bool:
        answer = callback(job.outlook.progress())
        if answer is None or isinstance(answer, bool | np.bool_):
            return bool(answer)
        job.state.incumbent.offer_plan(
            job.state.statement.solution(answer, "the callback's solution")
        )
        return False

    return [watch]
