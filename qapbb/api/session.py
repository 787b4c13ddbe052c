"""One invocation of a run: its budget, its executor and its checkpoints, from start to result."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from qapbb.api.first_run import first_run
from qapbb.arrays import Ints
from qapbb.blas_threads import single_blas_thread
from qapbb.certificates.log import ProofLog
from qapbb.errors import InputError, carrying, warn_caller
from qapbb.formats.text import Source, reason
from qapbb.formats.writing import check_distinct, check_ending
from qapbb.machine import usable_cores
from qapbb.model.statement import Statement
from qapbb.nodes.plan import Plan, Strategy, check_memory, for_raising, make_plan
from qapbb.runs.checkpoint import restore
from qapbb.runs.folder import RunFolder
from qapbb.runs.recorder import Recorder
from qapbb.runs.stored import check_search
from qapbb.search.coordinator import Coordinator, Watcher
from qapbb.search.executor import Executor, ThreadExecutor
from qapbb.search.limits import Limits
from qapbb.search.memory import MemoryBudget
from qapbb.search.result import FINISHED, Result
from qapbb.search.state import State


def _conclude(proof: ProofLog, state: State) -> None:
    from qapbb.nodes.proving import exact_form

    bound = int(state.bound(thorough=True)) if state.feasible else None
    proof.conclude(exact_form(state.problem), bound, state.incumbent.best[1])


@dataclass
class Session:
    limits: Limits
    client: Any = None
    watchers: list[Watcher] = field(default_factory=list)
    warn: Callable[[str], None] = warn_caller
    name_folder: Callable[[], str] | None = None  # see Recorder
    announce: Callable[[str], None] = lambda _: None
    started: float = field(default_factory=time.monotonic)
    saved_in: str | None = None  # the folder that holds a checkpoint, once the run has ended
    state: State | None = None  # likewise
    unfinished: bool = True  # likewise: whether that folder leaves work for `resume`

    def solve(
        self, statement: Statement, strategy: Strategy, initial: Ints | None = None,
        run_dir: Source | None = None, certificate: Source | None = None,
    ) -> Result:  # fmt: skip
        if certificate is not None and (statement.solutions or 1) > 1:
            raise InputError("a certificate proves the best solution alone, not a list of several")
        if isinstance(certificate, str | os.PathLike):
            check_ending(certificate, "a certificate")
        if initial is not None:
            statement = replace(statement, today=initial[: statement.instance.n])
        folder = None if run_dir is None else RunFolder(run_dir)
        if folder:
            folder.check_unused()
            if isinstance(certificate, str | os.PathLike):
                check_distinct(certificate, folder.files, "the run folder needs that name")
        name_folder = None if folder else self.name_folder
        recorder = Recorder(self.limits.checkpoint_every, self.warn, name_folder, self.announce)
        with self._running(recorder) as files:
            state = State(statement, strategy)
            plan, memory = self._budget(state)
            if initial is not None:
                state.incumbent.offer(initial)
            state.plant_root()
            if certificate is not None:
                from qapbb.nodes.proving import exact_form, root_record

                state.proof = ProofLog.create(certificate, statement, exact_form(state.problem))
                files.callback(state.proof.close)
                state.proof.append(root_record(state.problem))
            if folder:
                recorder.start(folder, state)
            return self._search(state, plan, memory, recorder)

    def resume(self, run_dir: Source, certificate: Source | None = None) -> Result:
        folder, recorder = RunFolder(run_dir), Recorder(self.limits.checkpoint_every, self.warn)
        # A first look without the lock, so that a refusal or a finished run changes no file.
        contents = folder.read(self.warn)
        check_search(contents, folder.name)
        if certificate is not None and not contents.header.get("certificate"):
            raise InputError(
                f"{folder.name} was started without a certificate, so it cannot give one"
            )
        self.state = state = restore(contents, warn=lambda text: self.warn(f"{folder.name} {text}"))
        if contents.header["result"]["status"] in FINISHED and state.is_finished():
            self.unfinished = False
            return state.result("interrupted")
        try:
            folder.lock()
        except OSError as error:
            raise InputError(f"cannot write {folder.name}: {reason(error)}") from None
        recorder.adopt(folder)
        with self._running(recorder) as files:
            contents = folder.read(lambda _: None)
            state = restore(contents, folder.path)
            if mark := contents.header.get("certificate"):
                state.proof = files.enter_context(closing(ProofLog.reopen(mark, certificate)))
            return self._search(state, *self._budget(state), recorder)

    def search(self, state: State, plan: Plan) -> Result:
        """Run a prepared state by a plan of the caller's own, with no folder."""
        with single_blas_thread():
            return self._search(state, plan, self._budget(state)[1], Recorder(None, self.warn))

    @contextmanager
    def _running(self, recorder: Recorder) -> Iterator[ExitStack]:
        self.state = None
        with (
            carrying(lambda: self.state and self.state.result("interrupted")),
            closing(recorder),
            single_blas_thread(),
            ExitStack() as files,
        ):
            yield files

    @property
    def deadline(self) -> float:
        limit = self.limits.time_limit
        return math.inf if limit is None else self.started + limit

    @property
    def _workers(self) -> int:
        return int(self.limits.workers or usable_cores())

    def _budget(self, state: State) -> tuple[Plan, MemoryBudget]:
        memory = MemoryBudget(self.limits.memory_bytes, 1 if self.client else self._workers)
        for name in () if self.client else state.strategy.bounds:
            check_memory(name, state.problem.root(), memory.for_each_call, state.strategy.certified)
        listing = (state.statement.solutions or 1) > 1
        plan = make_plan(state.strategy, memory.for_each_call, listing)
        return for_raising(plan) if self.limits.focus == "bound" else plan, memory

    def _search(self, state: State, plan: Plan, memory: MemoryBudget, recorder: Recorder) -> Result:
        executor: Executor
        self.state, plan = state, replace(plan, lasting=recorder.folder is not None)
        if self.client is None:
            plan = replace(plan, keep_every=recorder.keep_every)
            executor = ThreadExecutor(state.problem, plan, state.incumbent, self._workers)
        else:
            from qapbb.cluster.executor import ClusterExecutor

            executor = ClusterExecutor(self.client, state, plan, self.deadline, self.warn)
        watchers = [*self.watchers, recorder.watch]
        status, coordinator, lost_proof = "interrupted", None, list[InputError]()

        def give_up_proof(error: InputError) -> None:
            """A run with a checkpoint stops, so that `resume` can complete its certificate."""
            if recorder.exists or not state.proof:
                raise error
            state.proof.discard()
            state.proof = None
            lost_proof.append(error)

        try:
            cores = 1 if self.client else self._workers
            with first_run(state, plan, math.inf if self.client else self.deadline, cores):
                coordinator = Coordinator(
                    state, plan, self.limits, executor, memory, watchers, self.started,
                    give_up_proof,
                )  # fmt: skip
                result = coordinator.run()
            if state.proof:  # before the checkpoint, after which a finished run writes no more
                try:
                    _conclude(state.proof, state)
                except InputError as error:
                    give_up_proof(error)
            status = result.status
        finally:
            # An exception in the middle of moving nodes may have lost some: never store that.
            # Nor a finished run whose certificate lacks its claim, which resuming would not add.
            unclaimed = state.proof and status == "interrupted" and state.is_finished()
            if (coordinator is None or coordinator.consistent) and not unclaimed:
                recorder.save(state, status)
                self.unfinished = not state.is_finished()
            self.saved_in = recorder.folder.name if recorder.folder and recorder.exists else None
        if lost_proof:
            raise InputError(f"{lost_proof[0]}; the search went on without it")
        return result
