"""qapbb: an exact solver for the quadratic assignment problem.

The names in `__all__` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qapbb.version import __version__ as __version__

if TYPE_CHECKING:
    from qapbb.api.bound_result import BoundResult
    from qapbb.api.heuristic_only import TabuResult, tabu_search
    from qapbb.api.root_bound import lower_bound
    from qapbb.api.scipy_style import quadratic_assignment
    from qapbb.api.solving import resume, solve
    from qapbb.bounds.sdp.settings import RelaxationSettings
    from qapbb.errors import InputError
    from qapbb.formats.instances import read, write
    from qapbb.formats.solutions import Solution, read_solution, write_solution
    from qapbb.formats.tables import read_tables
    from qapbb.model.instance import Instance
    from qapbb.model.reduce import Reduction, qapreduce
    from qapbb.search.result import Listed, Progress, Result, Status
    from qapbb.verifier.verify import Verdict, verify

# Loaded on first use, so that `qapbb --help` does not wait for NumPy and Numba.
_HOMES = {
    "BoundResult": "api.bound_result",
    "InputError": "errors",
    "Instance": "model.instance",
    "Listed": "search.result",
    "Progress": "search.result",
    "Reduction": "model.reduce",
    "RelaxationSettings": "bounds.sdp.settings",
    "Result": "search.result",
    "Solution": "formats.solutions",
    "Status": "search.result",
    "TabuResult": "api.heuristic_only",
    "Verdict": "verifier.verify",
    "lower_bound": "api.root_bound",
    "qapreduce": "model.reduce",
    "quadratic_assignment": "api.scipy_style",
    "read": "formats.instances",
    "read_solution": "formats.solutions",
    "read_tables": "formats.tables",
    "resume": "api.solving",
    "solve": "api.solving",
    "tabu_search": "api.heuristic_only",
    "verify": "verifier.verify",
    "write": "formats.instances",
    "write_solution": "formats.solutions",
}
__all__ = [
    "BoundResult",
    "InputError",
    "Instance",
    "Listed",
    "Progress",
    "Reduction",
    "RelaxationSettings",
    "Result",
    "Solution",
    "Status",
    "TabuResult",
    "Verdict",
    "lower_bound",
    "qapreduce",
    "quadratic_assignment",
    "read",
    "read_solution",
    "read_tables",
    "resume",
    "solve",
    "tabu_search",
    "verify",
    "write",
    "write_solution",
]


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'qapbb' has no attribute {name!r}")
        return getattr(import_module(f"qapbb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
