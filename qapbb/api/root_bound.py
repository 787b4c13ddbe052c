"""`qapbb.lower_bound`: one bound on a whole instance."""

import dataclasses
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Floats
from qapbb.background import Crew, Worker
from qapbb.blas_threads import single_blas_thread
from qapbb.bounds.interface import (
    FAILED,
    NUMERICAL_FAILURES,
    STOPPED,
    TRIVIAL,
    Bound,
    Control,
    Request,
)
from qapbb.bounds.linear.glb import glb
from qapbb.bounds.registry import BoundSpec, find_bound
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.checks import check_number
from qapbb.compiled.jit import is_compiling
from qapbb.errors import InputError, carrying, warn_caller
from qapbb.formats.text import Source
from qapbb.heuristics.population import Population
from qapbb.machine import usable_cores, usable_memory
from qapbb.model.instance import Instance, check_instance
from qapbb.model.matrices import check_free
from qapbb.model.problem import Problem
from qapbb.model.subproblem import Subproblem
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.plan import check_memory
from qapbb.nodes.view import view_of
from qapbb.runs.bound_run import BoundRun
from qapbb.search.improving import improve

_GRACE = 1.5  # seconds after the deadline, for the bound to certify what it has
_PENALTY = 100  # times the other terms
_OVERFLOWED = "its multipliers are too large for a certificate's integers"


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundResult:
    """The answer of `lower_bound`.

    Attributes:
        bound: The bound's name, in upper case.
        value: No solution costs less, rounding errors included. It is not rounded up.
        estimate: The method's own figure, which may lie on either side of its true value.
        seconds: The wall time.
        iterations: Of an iterative method.
        x: The relaxed permutation matrix, where the method has one.
        y: A thesis relaxation's X B X' (orientation "ab") or X' A X ("ba"), for the symmetric
            part of that matrix.
        orientation: Which of the two a thesis relaxation used.
        source: The bound that the value really comes from: `bound`, or else "GLB".
        reason: Why `source` is not `bound`, where it is not.
    """

    bound: str
    value: float
    estimate: float
    seconds: float
    iterations: int
    x: Floats | None
    y: Floats | None
    orientation: str | None
    source: str = ""
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `qapbb bound --json` prints."""
        keys = ["bound", "value", "estimate", "seconds", "source", *["reason"] * bool(self.reason)]
        return {key: getattr(self, key) for key in keys}


def lower_bound(
    instance: Instance,
    bound: str,
    *,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    settings: RelaxationSettings | None = None,
    certificate: Source | None = None,
    workers: int | None = None,
    run_dir: Source | None = None,
    checkpoint_every: float | None = None,
    **options: Any,
) -> BoundResult:
    """A lower bound on the instance's optimum, valid in floating point.

    Args:
        instance: The instance. Its forbidden pairs are respected.
        bound: A name such as "GLB", "MLX" or "DNN", in any case.
        time_limit: Seconds, after which the best valid bound so far is returned.
        max_iterations: The same, in iterations.
        settings: For the thesis's relaxations.
        certificate: With DNN, a file for a proof that `verify` can check.
        workers: The threads that share a large DNN bound. By default one for each usable core.
        run_dir: With DNN, a folder for checkpoints. If it holds a bound on this instance, that
            goes on; the limits apply to this call alone.
        checkpoint_every: Seconds between checkpoints. By default 30.
        **options: Fields of `RelaxationSettings`, such as `level=1`. They override `settings`.

    Raises:
        InputError: For a bad setting, or a bound that would not fit in memory.

    >>> instance = Instance([[0, 2, 0], [2, 0, 1], [0, 1, 0]], [[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    >>> round(lower_bound(instance, "GLB").value, 6)
    6.0
    """
    unknown = set(options) - {entry.name for entry in dataclasses.fields(RelaxationSettings)}
    if unknown:
        raise InputError(f"unknown setting {min(unknown)!r}")
    if not isinstance(settings, RelaxationSettings | None):
        raise InputError(f"settings must be a RelaxationSettings, not {type(settings).__name__}")
    settings = dataclasses.replace(settings or RelaxationSettings(), **options)
    return watched_bound(
        instance, bound, settings, time_limit, max_iterations, lambda *_: False, certificate,
        workers, run_dir, checkpoint_every,
    )  # fmt: skip


def watched_bound(
    instance: Instance, name: str, settings: RelaxationSettings, time_limit: float | None,
    max_iterations: int | None, watch: Callable[[int, float], bool],
    certificate: Source | None = None, workers: int | None = None, run_dir: Source | None = None,
    checkpoint_every: float | None = None, warn: Callable[[str], None] = warn_caller,
) -> BoundResult:  # fmt: skip
    """`watch` hears the iterations and the value so far, a few times a second. True stops."""
    started, spec = time.monotonic(), find_bound(name)
    check_instance(instance)
    check_free(len(instance.B))
    check_number(time_limit, "time_limit", 0)
    check_number(max_iterations, "max_iterations", 1, whole=True)
    check_number(workers, "workers", 1, whole=True)
    check_number(checkpoint_every, "checkpoint_every", 0)
    spec.check_settings(settings)
    if run_dir is not None and spec.name != "DNN":
        raise InputError(f"a run folder can hold a DNN bound, but not {spec.name}")
    if certificate is not None and spec.name != "DNN":
        raise InputError(f"a certificate can hold a DNN bound, but not {spec.name}")
    with single_blas_thread(), ExitStack() as stack:
        crew, run = stack.enter_context(closing(Crew(int(workers or usable_cores())))), None
        # Below level 1 the thesis's bounds depend on constants in the matrices, so those stay.
        shift = not spec.from_thesis and certificate is None
        problem = Problem(instance, shift=shift, scale=certificate is not None)
        sub, control = problem.root(), Control()
        check_memory(spec.name, sub, 0.8 * usable_memory(), False, settings.solver)
        control.deadline = math.inf if time_limit is None else started + time_limit
        result = glb(sub, Request(control)) if sub.size else Bound(0.0, sub.c, None, 0.0)
        if result.value == math.inf:
            raise InputError("the forbidden pairs leave no assignment")
        limit = max_iterations and int(max_iterations)
        request = Request(control, None, True, limit, settings, crew=crew)
        if run_dir is not None:
            run = BoundRun(run_dir, instance, certificate, checkpoint_every, warn)
            stack.callback(run.close)
            request = dataclasses.replace(request, warm=run.warm_start(problem), keeper=run.keeper)

        first, interrupted = problem.unrounded_objective(result.value), False
        earlier_iterations = run.iterations if run and request.warm else 0

        def hear(iterations: int, value: float) -> bool:
            nonlocal interrupted
            if run:
                run.watch(problem, iterations, max(value, first))
            interrupted |= bool(watch(iterations, value))
            return interrupted

        proof, failure = None, None
        if certificate is not None:
            from qapbb.certificates.root import RootCertificate

            proof = RootCertificate(certificate, problem)
            sub, request = proof.subproblem, dataclasses.replace(request, certify=proof.certify)
        if sub.size > 1 and spec.name != "GLB":
            narrowed = None if proof else _without_penalties(problem, control)
            sub, level = narrowed or (sub, float)
            result = _run(spec, problem, sub, level, request, result, hear)
        elif spec.name != "GLB":
            result.fallback = TRIVIAL
        earlier = run.value if run else -math.inf
        if proof and certificate is not None:
            reached = problem.unrounded_objective(result.value)
            if earlier > reached:
                earlier = min(earlier, _proved_by(certificate, instance))
            if earlier <= reached:
                try:
                    result.value = min(result.value, float(proof.write()))  # its grid loses a bit
                except InputError as error:
                    failure = error
                if proof.overflowed:
                    result.fallback = _OVERFLOWED
            result.x = result.x if sub.size == problem.size else None
        answer = _result(spec, problem, result, time.monotonic() - started)
        if run:
            in_time = time_limit is None or answer.seconds < time_limit
            in_iterations = limit is None or answer.iterations < earlier_iterations + limit
            unchanged = run.had_finished and answer.iterations <= earlier_iterations
            run.finished = unchanged or (in_time and in_iterations and not interrupted)
            run.save(problem, result.warm, answer.iterations, answer.value)
            answer = _with_earlier(answer, run, earlier)
    if failure:
        with carrying(lambda: answer):
            raise failure
    return answer


def _proved_by(certificate: Source, instance: Instance) -> float:
    from qapbb.verifier.verify import verify

    with suppress(InputError):
        verdict = verify(instance, certificate, strict=True)
        if verdict and verdict.lower_bound is not None:
            return verdict.lower_bound
    return -math.inf


def _with_earlier(answer: BoundResult, run: BoundRun, value: float) -> BoundResult:
    if value > answer.value:
        estimate = max(answer.estimate, value)
        answer = dataclasses.replace(
            answer, value=value, estimate=estimate, source=answer.bound, reason=None
        )
    seconds = answer.seconds + run.earlier_seconds
    return dataclasses.replace(answer, seconds=seconds, iterations=run.iterations)


def _without_penalties(
    problem: Problem, control: Control
) -> tuple[Subproblem, Callable[[float], float]] | None:
    """The root as a search would narrow it, and the map from its bounds to the problem's levels.

    None unless that takes out huge numbers: on other data a bound keeps its published definition.
    """
    if not problem.wide:
        return None
    incumbent = Incumbent(problem)
    incumbent.deadline = control.deadline
    improve(problem, incumbent, 0, min(3 * problem.size**3, 1e5), Population())
    # One above the incumbent, so that it stays among the solutions even if it is optimal.
    incumbent.limit += problem.step or abs(float(incumbent.limit)) * 1e-6 + 1e-9
    root = problem.root()
    view = view_of(problem, incumbent, root.placement, root.allowed, False)
    if view is None:
        return None
    sub = view.relaxed(view.sub)
    before, after = (
        float(np.abs(s.a).max() * np.abs(s.b).max() + np.abs(s.c).max()) for s in (root, sub)
    )
    return (sub, view.level) if before > _PENALTY * after else None


def _run(
    spec: BoundSpec, problem: Problem, sub: Subproblem, level: Callable[[float], float],
    request: Request, floor: Bound, watch: Callable[[int, float], bool],
) -> Bound:  # fmt: skip
    """The bound runs in a thread, since building a large model cannot be interrupted."""
    future: Future[Bound] = Future()
    control, heard, started = request.control, [(0, -math.inf)], time.monotonic()

    def report(iterations: int, value: float) -> None:
        heard[0] = iterations, max(level(value), heard[0][1])

    def work() -> None:
        try:
            with np.errstate(all="ignore"):
                result = spec.function(sub, dataclasses.replace(request, report=report))
            estimate = None if result.estimate is None else level(result.estimate)
            future.set_result(
                dataclasses.replace(result, value=level(result.value), estimate=estimate)
            )
        except BaseException as error:
            future.set_exception(error)

    def worth_waiting() -> bool:
        # Only the bound's last step gives the multipliers to a certificate, and the iterate to a
        # run folder. That takes seconds where the bound took hours.
        is_stored = request.certify is not None or request.keeper is not None
        grace = 0.2 if is_compiling() else _GRACE
        return control.seconds_left > -grace or (is_stored and heard[0][0] > 0)

    worker = Worker(work, control.stop)
    worker.start()
    try:
        while not wait([future], 0.1).done and worth_waiting():
            if watch(heard[0][0], problem.unrounded_objective(heard[0][1])):
                control.deadline = min(control.deadline, time.monotonic())
        reason = STOPPED if control.stopped else FAILED
    except KeyboardInterrupt as stop:
        value = max(heard[0][1], floor.value)
        fallback = STOPPED if value == floor.value else None
        so_far = Bound(value, floor.forced, None, 0.0, heard[0][0], fallback=fallback)
        vars(stop)["result"] = _result(spec, problem, so_far, time.monotonic() - started)
        raise
    finally:
        worker.dismiss()
    if future.done():
        worker.join()
        if not isinstance(error := future.exception(), NUMERICAL_FAILURES):
            result = future.result()
            if reason != STOPPED or result.value >= floor.value:
                return result
            iterations = result.iterations
            return dataclasses.replace(floor, iterations=iterations, fallback=STOPPED)
        reason = "it ran out of memory" if isinstance(error, MemoryError) else FAILED
    iterations, value = heard[0]
    if value > floor.value and request.certify is None:  # a certificate does not hold it
        return dataclasses.replace(floor, value=value, iterations=iterations)
    return dataclasses.replace(floor, iterations=iterations, fallback=reason)


def _result(spec: BoundSpec, problem: Problem, bound: Bound, seconds: float) -> BoundResult:
    instance, x, y, orientation = problem.instance, bound.x, bound.y, None
    if x is not None and y is not None and bound.warm is not None:
        orientation = "ba" if getattr(bound.warm, "swapped", False) else "ab"
        if orientation == "ab":
            y = (y + np.diag(x @ instance.B.diagonal()))[: instance.n, : instance.n]
        else:
            y = y + np.diag(x[: instance.n].T @ instance.A.diagonal())
    known = bound.estimate is not None and math.isfinite(bound.estimate)
    return BoundResult(
        bound=spec.name,
        value=problem.unrounded_objective(bound.value),
        estimate=problem.unrounded_objective(bound.estimate or 0.0 if known else bound.value),
        seconds=seconds,
        iterations=bound.iterations,
        x=None if x is None else x[: instance.n],
        y=y,
        orientation=orientation,
        source="GLB" if bound.fallback else spec.name,
        reason=bound.fallback and f"{spec.name} fell back to GLB: {bound.fallback}",
    )
