"""qapbb: an exact solver for the quadratic assignment problem.

The names in `__all__` are the public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qapbb.version import __version__ as __version__

if TYPE_CHECKING:
    from qapbb.api.bound_result import BoundResult as BoundResult
    from qapbb.api.heuristic_only import TabuResult as TabuResult
    from qapbb.api.heuristic_only import tabu_search as tabu_search
    from qapbb.api.match_result import GraphMatch as GraphMatch
    from qapbb.api.matching import graph_edit_distance as graph_edit_distance
    from qapbb.api.matching import match_graphs as match_graphs
    from qapbb.api.root_bound import lower_bound as lower_bound
    from qapbb.api.scipy_style import quadratic_assignment as quadratic_assignment
    from qapbb.api.solving import resume as resume
    from qapbb.api.solving import solve as solve
    from qapbb.bounds.sdp.settings import RelaxationSettings as RelaxationSettings
    from qapbb.errors import InputError as InputError
    from qapbb.errors import TableWarning as TableWarning
    from qapbb.formats.instances import read as read
    from qapbb.formats.instances import write as write
    from qapbb.formats.solutions import Solution as Solution
    from qapbb.formats.solutions import read_solution as read_solution
    from qapbb.formats.solutions import write_solution as write_solution
    from qapbb.formats.tables import read_tables as read_tables
    from qapbb.graphs.edits import Edit as Edit
    from qapbb.model.instance import Instance as Instance
    from qapbb.model.reduce import Reduction as Reduction
    from qapbb.model.reduce import qapreduce as qapreduce
    from qapbb.report.picture import plot as plot
    from qapbb.search.result import Listed as Listed
    from qapbb.search.result import Progress as Progress
    from qapbb.search.result import Result as Result
    from qapbb.search.result import Status as Status
    from qapbb.verifier.verify import Verdict as Verdict
    from qapbb.verifier.verify import verify as verify

# Loaded on first use, so that `qapbb --help` does not wait for NumPy and Numba.
_HOMES = {
    "BoundResult": "api.bound_result",
    "Edit": "graphs.edits",
    "GraphMatch": "api.match_result",
    "InputError": "errors",
    "Instance": "model.instance",
    "Listed": "search.result",
    "Progress": "search.result",
    "Reduction": "model.reduce",
    "RelaxationSettings": "bounds.sdp.settings",
    "Result": "search.result",
    "Solution": "formats.solutions",
    "Status": "search.result",
    "TableWarning": "errors",
    "TabuResult": "api.heuristic_only",
    "Verdict": "verifier.verify",
    "graph_edit_distance": "api.matching",
    "lower_bound": "api.root_bound",
    "match_graphs": "api.matching",
    "plot": "report.picture",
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
__all__ = sorted(_HOMES)


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'qapbb' has no attribute {name!r}")
        return getattr(import_module(f"qapbb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
