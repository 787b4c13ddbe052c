"""What a search does about kernels that are yet to be compiled."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from qapbb.compiled.jit import on_compiling
from qapbb.machine import usable_cores
from qapbb.nodes.plan import Plan
from qapbb.search.stand_in import standing_in
from qapbb.search.state import State

_LEAST_FOR_DNN = 12  # free facilities; below it the search with GLB closes the root


@contextmanager
def first_run(state: State, plan: Plan, deadline: float, cores: int) -> Iterator[None]:
    """A stand-in searches meanwhile, and the spare cores compile what the run will come to."""
    with ExitStack() as stack:

        def hire() -> None:
            from qapbb.api.compiling import Helpers

            parts = [] if plan.certified else ["the search with GLB"]
            if plan.main.is_special:
                parts = [plan.main.name]
            if "DNN" in plan.bounds and state.problem.free_root.size >= _LEAST_FOR_DNN:
                parts.append("DNN")
            elif "QPB" in plan.bounds and plan.named:
                parts.append("the search with QPB")
            stack.enter_context(closing(Helpers(parts, min(cores, usable_cores()) - 1)))

        if plan.heuristic:
            stack.enter_context(standing_in(state.problem, state.incumbent, plan.seed, deadline))
        with on_compiling(hire):
            yield
