"""A search, from its start or its folder to its result."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from qapbb.api.first_run import first_run
from qapbb.api.session import Job, Session
from qapbb.bounds.registry import BOUNDS
from qapbb.certificates.log import ProofLog
from qapbb.compiled.jit import is_ready
from qapbb.errors import InputError
from qapbb.files.reading import Source
from qapbb.files.writing import check_distinct, check_ending
from qapbb.heuristics.roaming import trials
from qapbb.model.statement import Statement
from qapbb.nodes.plan import Strategy, check_memory, make_plan
from qapbb.presolve.problem import MOST_SEATS
from qapbb.progress.outlook import Outlook
from qapbb.progress.reporting import result_fields
from qapbb.runs.checkpoint import restore, snapshot
from qapbb.runs.envelope import Contents
from qapbb.runs.folder import RunFolder
from qapbb.runs.stored import check_search
from qapbb.runs.warm_starts import restore_warm_starts, save_warm_starts
from qapbb.search.coordinator import Coordinator
from qapbb.search.executor import Executor, ThreadExecutor
from qapbb.search.memory import MemoryBudget
from qapbb.search.result import FINISHED, Result, Status
from qapbb.search.state import State
from qapbb.search.staying import nearest_image, with_idle_staying
from qapbb.search.tasks import Outcome
from qapbb.techniques.registry import TECHNIQUES, equipped, technique
from qapbb.wording import number, percent


def start_search(
    session: Session, statement: Statement, strategy: Strategy,
    run_dir: Source | None = None, certificate: Source | None = None,
) -> Result:  # fmt: skip
    if certificate is not None and (statement.solutions or 1) > 1:
        raise InputError("a certificate proves the best solution alone, not a list of several")
    if certificate is not None and statement.limits_moves:
        raise InputError("a certificate cannot hold a limit on the moves; a cost for each will do")
    if folder := None if run_dir is None else RunFolder(run_dir):
        folder.check_unused()
    if isinstance(certificate, str | os.PathLike):
        check_ending(certificate, "a certificate")
        check_distinct(
            certificate, folder.files if folder else (), "the run folder needs that name"
        )
    with session.open() as files:
        job = SearchJob(session, Outlook(state := State(statement, strategy)))
        if statement.today is not None:
            state.incumbent.offer_plan(statement.today)
        state.plant_root(session.deadline - time.monotonic())
        if certificate is not None:
            job.start_certificate(certificate, files)
        if folder:
            session.recorder.start(folder, job)
        return session.run(job)


def resume_search(
    session: Session, run_dir: Source, certificate: Source | None, without: tuple[str, ...] | None
) -> Result:
    folder, warn = RunFolder(run_dir), session.recorder.warn
    # A first look without the lock, so that a refusal or a finished run changes no file.
    check_search(contents := folder.read(warn), folder.name)
    if certificate is not None and not contents.header.get("certificate"):
        raise InputError(f"{folder.name} was started without a certificate, so it cannot give one")
    outlook = restore(contents, lambda text: warn(f"{folder.name} {text}"))
    if contents.header["result"]["status"] in FINISHED and outlook.state.is_finished():
        session.job = SearchJob(session, outlook)
        return session.job.answer(Status.INTERRUPTED)
    with session.open() as files:
        session.recorder.adopt(folder)
        state = (outlook := restore(contents := folder.read(lambda _: None))).state
        if without is not None:
            state.strategy = replace(state.strategy, without=without)
        job = SearchJob(session, outlook)
        restore_warm_starts(folder.path, state)
        if mark := contents.header.get("certificate"):
            state.proof = files.enter_context(closing(ProofLog.reopen(mark, certificate)))
        return session.run(job)


class SearchJob(Job[Result]):
    def __init__(self, session: Session, outlook: Outlook) -> None:
        self.session, self.outlook, self.state = session, outlook, (state := outlook.state)
        self._origin = session.started - state.seconds
        self._shown = self._stored = state.incumbent.best[0]
        self._coordinator: Coordinator | None = None
        limits, strategy = session.limits, state.strategy
        self._memory = MemoryBudget(limits.memory_bytes, 1 if session.client else session.workers)
        available = self._memory.for_each_call
        plan = make_plan(
            state.statement, state.problem, strategy, available, limits.focus == "bound"
        )
        names = (name for name in TECHNIQUES if name not in strategy.without)
        self.plan = equipped(plan, state.problem, map(technique, names))
        if not state.problem.is_seated and (strategy.certified or self.plan.listing):
            raise InputError(
                f"certificates and lists of solutions need a total capacity of at most {MOST_SEATS}"
            )
        checks = not session.client and state.level < math.inf and state.problem.is_seated
        for name in strategy.bounds if checks else ():
            check_memory(BOUNDS[name], state.problem.root(), self.plan.request, available)

    @contextmanager
    def running(self) -> Iterator[None]:
        session, state, recorder = self.session, self.state, self.session.recorder
        plan = replace(self.plan, lasting=recorder.folder is not None)
        executor: Executor
        if session.client is None:
            plan = replace(plan, keep_every=recorder.keep_every, deadline=session.deadline)
            executor = ThreadExecutor(state.problem, plan, state.incumbent, session.workers)
        else:
            from qapbb.cluster.executor import ClusterExecutor

            executor = ClusterExecutor(session.client, state, plan, session.deadline, recorder.warn)
        deadline, cores = (math.inf, 1) if session.client else (session.deadline, session.workers)
        self._coordinator = coordinator = Coordinator(
            state, plan, session.limits, executor, self._memory, self._hear
        )
        try:
            with first_run(state, plan, deadline, cores):
                yield
        finally:
            coordinator.wind_down()
            self.take_stock(True)

    def advance(self, seconds: float) -> None:
        assert self._coordinator is not None
        self._coordinator.advance(seconds)

    def take_stock(self, due: bool) -> bool:
        self.state.seconds, best = time.monotonic() - self._origin, self.state.incumbent.best[0]
        if self._coordinator is None or not (due or best < self._shown):
            return False
        self._shown, effort = best, self._coordinator.effort
        self.outlook.hopeless, self.outlook.tree_share = effort.is_hopeless, effort.tree_share
        self.outlook.record()
        self._memory.correct()
        return True

    def reason_to_stop(self) -> Status | None:
        if self.is_finished():
            return Status.OPTIMAL
        if (gap := self.session.limits.gap) and self.state.gap() <= gap:
            return Status.GAP_LIMIT
        spent = self._coordinator and self._coordinator.has_spent_its_nodes
        return Status.NODE_LIMIT if spent else None

    def glance(self) -> tuple[float, str]:
        now, unit = self.outlook.progress(), self.session.shown_unit
        best, bound = (
            number(x / unit if x and unit > 1 else x) for x in (now.objective, now.bound)
        )
        return now.explored, f"best {best}, bound {bound}, gap {percent(now.gap)}"

    def answer(self, reason: Status) -> Result:
        return Result(**result_fields(self.state, reason))

    # The certificate

    def start_certificate(self, path: Source, files: ExitStack) -> None:
        from qapbb.nodes.proving import root_record

        records, is_empty = root_record((state := self.state).problem)
        if is_empty:
            state.feasible, state.level = False, math.inf
        state.proof = ProofLog.create(path, state.statement)
        files.enter_context(closing(state.proof)).append(records)

    def _hear(self, outcome: Outcome) -> None:
        if self.state.proof:
            with self._writing(self.state.proof):
                self.state.proof.append(outcome.proof)
        self.outlook.forecast.add(outcome.samples, self.state.seconds)

    def conclude(self, reason: Status) -> None:
        state, problem, deadline = self.state, self.state.problem, self.session.deadline
        if (today := state.statement.today) is not None:
            in_time = deadline == math.inf or is_ready(trials)
            if reason == Status.INTERRUPTED or self.plan.listing or not in_time:
                deadline = -math.inf
            if not self.plan.listing:
                state.incumbent.restate(partial(nearest_image, problem, today))
            state.incumbent.restate(partial(with_idle_staying, problem, today, deadline=deadline))
        if proof := state.proof:
            from qapbb.nodes.proving import exact_form

            least = state.bound(thorough=True)
            bound = int(least) if state.feasible and least < math.inf else None
            with self._writing(proof):
                proof.conclude(exact_form(state.problem), bound, state.incumbent.best[1])

    @contextmanager
    def _writing(self, proof: ProofLog) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.session.recorder.exists:  # then `resume` can complete the certificate
                raise
            proof.discard()
            self.state.proof = None
            self.failure = InputError(f"{error}; the search went on without it")

    # Checkpoints

    def is_finished(self) -> bool:
        return self.state.is_finished()

    @property
    def has_news(self) -> bool:
        return self.state.incumbent.best[0] < self._stored

    def snapshot(self, status: Status) -> Contents | None:
        # Resuming would not add the claim to a finished run's certificate.
        unclaimed = self.state.proof and not self.state.proof.is_concluded
        if self._coordinator and (
            not self._coordinator.consistent or (unclaimed and self.is_finished())
        ):
            return None
        self._stored = self.state.incumbent.best[0]
        return snapshot(self.outlook, status)

    def save_warm_starts(self, folder: Path, running: bool) -> None:
        save_warm_starts(folder, self.state, running)
