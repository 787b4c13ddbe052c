"""One bound on a whole instance, with its certificate and its checkpoints."""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapbb.api.bound_result import BoundResult, bound_result
from qapbb.api.session import Job, Session
from qapbb.background import Crew, Worker
from qapbb.bounds.interface import (
    FAILED,
    NUMERICAL_FAILURES,
    STOPPED,
    TRIVIAL,
    Bound,
    Keeper,
    Request,
)
from qapbb.bounds.linear.shared import shared_glb
from qapbb.bounds.registry import BASE, MAIN, BoundSpec, find_bound
from qapbb.bounds.sdp.settings import RelaxationSettings
from qapbb.certificates.log import ProofLog
from qapbb.checks import check_number
from qapbb.compiled.jit import is_compiling
from qapbb.control import Control
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.files.writing import check_distinct
from qapbb.heuristics.population import Population
from qapbb.machine import usable_memory
from qapbb.model.instance import Instance
from qapbb.model.statement import make_statement
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.plan import check_memory
from qapbb.nodes.view import narrowed_view
from qapbb.presolve.direct import direct
from qapbb.presolve.problem import MOST_SEATS, Problem
from qapbb.presolve.subproblem import Subproblem
from qapbb.runs.envelope import Contents
from qapbb.runs.folder import RunFolder
from qapbb.runs.stored import statement_contents, stored_bound
from qapbb.runs.warm_starts import load_warm_starts, write_iterates
from qapbb.search.improving import improve
from qapbb.search.result import Status
from qapbb.version import __version__
from qapbb.wording import number

_GRACE = 1.5  # seconds after the deadline, for the bound to certify what it has
_PENALTY = 100  # times the other terms
_OVERFLOWED = "its multipliers are too large for a certificate's integers"
_ROOT = "root"  # the name of its warm start


def compute_bound(
    session: Session, instance: Instance, name: str, settings: RelaxationSettings,
    max_iterations: int | None = None, certificate: Source | None = None,
    run_dir: Source | None = None,
) -> BoundResult:  # fmt: skip
    spec, question = find_bound(name), Contents(*statement_contents(make_statement(instance)))
    check_number(max_iterations, "max_iterations", 1, whole=True)
    spec.check_settings(settings)
    for holder, given in ("a run folder", run_dir), ("a certificate", certificate):
        if given is not None and spec is not MAIN:
            raise InputError(f"{holder} can hold a {MAIN.name} bound, but not {spec.name}")
    with session.open() as stack:
        # Below level 1 the thesis's bounds depend on constants in the matrices, so those stay.
        shift = not spec.from_thesis and certificate is None
        problem = Problem(instance, shift=shift, scale=certificate is not None).find_twins()
        if not problem.is_seated and spec is not BASE:
            raise InputError(
                f"{spec.name} needs a total capacity of at most {MOST_SEATS}; GLB does not"
            )
        crew = stack.enter_context(closing(Crew(session.workers)))
        control, limit = Control(deadline=session.deadline), max_iterations and int(max_iterations)
        request = Request(control, None, True, limit, settings, crew=crew)
        check_memory(spec, problem.root(), request, 0.8 * usable_memory(), settings.solver)
        job = BoundJob(session, spec, problem, request, question, certificate)
        folder = None if run_dir is None else RunFolder(run_dir)
        if certificate is not None:
            check_distinct(
                certificate, folder.files if folder else (), "the run folder needs that name"
            )
            job.certify(certificate)
        if folder:
            job.keep_in(folder)
        if certificate is not None:
            ProofLog(certificate, "ab").close()  # so that a bad path is refused before the work
        return session.run(job)


class BoundJob(Job[BoundResult]):
    def __init__(
        self, session: Session, spec: BoundSpec, problem: Problem, request: Request,
        question: Contents, certificate: Source | None,
    ) -> None:  # fmt: skip
        self.session, self.spec, self.problem, self._request = session, spec, problem, request
        self._question, self._certificate = question, certificate
        root, self._future = problem.root(), Future[Bound]()
        self.bound = BASE.function(root, request) if root.size else Bound(0.0, root.c, None, 0.0)
        if not problem.is_seated:
            self.bound.value = shared_glb(direct(problem))[0]
        if self.bound.value == math.inf:
            raise InputError("the forbidden pairs leave no assignment")
        self._proof: Any = None
        self.heard = 0, -math.inf  # the iterations and the level so far
        self._iterate: Any = None  # that the folder does not have yet
        # What the folder held, and what it is to hold. It has finished if no limit stopped it.
        self._earlier: dict[str, Any] = {"value": None, "iterations": 0, "seconds": 0.0}
        self._earlier["finished"], self._stored = False, self._earlier

    def certify(self, path: Source) -> None:
        from qapbb.certificates.root import RootCertificate

        self._proof = RootCertificate(path, self.problem)

    def keep_in(self, folder: RunFolder) -> None:
        """A new folder, or one that holds a bound on the same instance."""
        recorder, certified = self.session.recorder, self._certificate is not None
        if folder.is_used():
            self._earlier |= stored_bound(folder, self._question, certified, recorder.warn)
            recorder.adopt(folder)
        else:
            recorder.start(folder, self)
        slot = load_warm_starts(folder.path, self.problem).get(_ROOT)
        keeper = Keeper(recorder.interval, self._keep)
        self._request = replace(self._request, warm=slot and slot.states[MAIN.name], keeper=keeper)

    @contextmanager
    def running(self) -> Iterator[None]:
        """The bound runs in a thread, since building a large model cannot be interrupted."""
        sub, control = self.problem.root(), self._request.control
        if proof := self._proof:
            sub, self._request = proof.subproblem, replace(self._request, certify=proof.certify)
        if sub.size < 2 or self.spec is BASE:
            self.bound.fallback = None if self.spec is BASE else TRIVIAL
            self._future.set_result(self.bound)
            yield
            return
        worker = Worker(lambda: self._work(sub), control.stop)
        worker.start()
        try:
            yield
            if not self._future.done():
                control.deadline = min(control.deadline, time.monotonic())
            while not wait([self._future], 0.1).done and self._is_worth_waiting():
                pass
        finally:
            self.bound = self._outcome(control.stopped or not self._future.done())
            worker.dismiss()
        if self._future.done():
            worker.join()

    def _work(self, sub: Subproblem) -> None:
        def report(iterations: int, value: float) -> None:
            self.heard = iterations, max(level(value), self.heard[1])

        try:
            narrowed = None if self._proof else _without_penalties(self.problem, self._request)
            sub, level = narrowed or (sub, float)
            with np.errstate(all="ignore"):
                result = self.spec.function(sub, replace(self._request, report=report))
            estimate = None if result.estimate is None else level(result.estimate)
            x = result.x if sub.size == self.problem.size else None
            self._future.set_result(
                replace(result, value=level(result.value), estimate=estimate, x=x)
            )
        except BaseException as error:
            self._future.set_exception(error)

    def _is_worth_waiting(self) -> bool:
        # Only the bound's last step gives the multipliers to a certificate, and the iterate to a
        # run folder. That takes seconds where the bound took hours.
        is_stored = self._proof is not None or self._request.keeper is not None
        grace = 0.2 if is_compiling() else _GRACE
        return self._request.control.seconds_left > -grace or (is_stored and self.heard[0] > 0)

    def _outcome(self, stopped: bool) -> Bound:
        floor, reason, (iterations, value) = self.bound, STOPPED if stopped else FAILED, self.heard
        if self._future.done():
            if not isinstance(error := self._future.exception(), NUMERICAL_FAILURES):
                result = self._future.result()
                if not stopped or result.value >= floor.value:
                    return result
                return replace(floor, iterations=result.iterations, fallback=STOPPED)
            reason = "it ran out of memory" if isinstance(error, MemoryError) else FAILED
        if value > floor.value and not self._proof:  # a certificate does not hold it
            return replace(floor, value=value, iterations=iterations)
        return replace(floor, iterations=iterations, fallback=reason)

    def advance(self, seconds: float) -> None:
        wait([self._future], seconds)

    def reason_to_stop(self) -> Status | None:
        in_time = time.monotonic() < self.session.deadline
        return Status.OPTIMAL if self._future.done() and in_time else None

    def conclude(self, reason: Status) -> None:
        bound, limit, earlier = self.bound, self._request.max_iterations, self._earlier
        before = earlier["iterations"] if self._request.warm else 0
        converged = reason == Status.OPTIMAL and (
            limit is None or bound.iterations < before + limit
        )
        self._note(bound.iterations, bound.value, bound.warm)
        self._stored["finished"] = converged or (earlier["finished"] and bound.iterations <= before)
        if not self._proof or self._keeps_certificate():
            return
        try:
            bound.value = min(bound.value, float(self._proof.write()))  # its grid loses a little
            bound.fallback = _OVERFLOWED if self._proof.overflowed else bound.fallback
        except InputError as error:
            self.failure = error

    def _keeps_certificate(self) -> bool:
        """Whether an earlier call's proves more."""
        from qapbb.verifier.verify import verify

        reached, earlier = self.problem.unrounded_objective(self.bound.value), self._earlier
        if earlier["value"] is not None and earlier["value"] > reached:
            claimed, earlier["value"] = earlier["value"], None
            with suppress(InputError):
                verdict = verify(self.problem.instance, self._certificate or "", strict=True)
                if verdict and verdict.lower_bound is not None and verdict.lower_bound > reached:
                    earlier["value"] = min(claimed, verdict.lower_bound)
                    return True
        return False

    def glance(self) -> tuple[float, str]:
        iterations, value = self.heard[0], self.problem.unrounded_objective(self.heard[1])
        state = f"iterations {iterations:,} bound {number(value)}" if iterations else "preparing"
        done = self._future.done()
        return float(done), f"{self.spec.name} {'done' if done and not iterations else state}"

    def answer(self, reason: Status) -> BoundResult:
        answer = bound_result(self.spec.name, self.problem, self.bound, self._seconds)
        if (value := self._earlier["value"]) is not None and value > answer.value:
            estimate = max(answer.estimate, value)
            answer = replace(
                answer, value=value, estimate=estimate, source=answer.bound, reason=None
            )
        return replace(answer, iterations=max(answer.iterations, self._stored["iterations"]))

    # Checkpoints

    @property
    def _seconds(self) -> float:
        return self._earlier["seconds"] + time.monotonic() - self.session.started

    def _keep(self, iterate: Any) -> None:
        self._note(self.heard[0], max(self.heard[1], self.bound.value), iterate)

    def _note(self, iterations: int, level: float, iterate: Any) -> None:
        stored, value = self._stored, self.problem.unrounded_objective(level)
        self._stored = {
            "value": value if stored["value"] is None else max(value, stored["value"]),
            "iterations": max(iterations, stored["iterations"]),
            "finished": False,
        }
        self._iterate = iterate

    def is_finished(self) -> bool:
        return self._future.done() and self._stored["finished"]

    @property
    def has_news(self) -> bool:
        return self._iterate is not None

    def snapshot(self, status: Status) -> Contents:
        path = self._certificate and os.path.abspath(self._certificate)
        own = {"bound": MAIN.name, **self._stored, "seconds": self._seconds, "certificate": path}
        header = {"root_bound": own, "written": time.time(), "release": __version__}
        return Contents(self._question.header | header, self._question.arrays)

    def save_warm_starts(self, folder: Path, running: bool) -> None:
        iterate, self._iterate = self._iterate, None
        if iterate is not None:
            write_iterates(folder, self.problem, {_ROOT: iterate})


def _without_penalties(
    problem: Problem, request: Request
) -> tuple[Subproblem, Callable[[float], float]] | None:
    """The root as a search would narrow it, and the map from its bounds to the problem's levels.

    None unless that takes out huge numbers: on other data a bound keeps its published definition.
    """
    if not problem.wide:
        return None
    incumbent, root = Incumbent(problem), problem.root()
    incumbent.deadline = request.control.deadline
    improve(problem, incumbent, 0, min(3 * problem.size**3, 1e5), Population())
    # One above the incumbent, so that it stays among the solutions even if it is optimal.
    incumbent.limit += problem.step or abs(float(incumbent.limit)) * 1e-6 + 1e-9
    if (view := narrowed_view(problem, incumbent, root, root.allowed)) is None:
        return None
    sub = view.relaxed(view.sub)
    before, after = (
        float(np.abs(s.a).max() * np.abs(s.b).max() + np.abs(s.c).max()) for s in (root, sub)
    )
    return (sub, view.level) if before > _PENALTY * after else None
