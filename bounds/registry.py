"""The list of bounds. It imports none of them until one is called."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Literal

from qapbb.errors import InputError

if TYPE_CHECKING:
    from qapbb.bounds.interface import BoundFunction, Request
    from qapbb.bounds.sdp.settings import RelaxationSettings
    from qapbb.presolve.subproblem import Subproblem


@dataclass(frozen=True)
class BoundSpec:
    name: str
    # When the cascade calls it: "cheap" while it saves work, "promising" where it is likely to
    # prune, "main" wherever no subtree search is cheaper, since its children need its warm start.
    role: Literal["cheap", "promising", "main"]
    module: str  # holds `expected_work`, `memory_need` and the function
    entry: str = ""  # the function, if it serves several names and takes the name first
    least_level: int = 0
    provable: bool = False  # a certificate can hold it
    merges_twins: bool = False  # where the request allows that
    has_engine: bool = False  # a compiled subtree search
    takes_penalties: bool = False  # it resolves small numbers beside clipped ones
    takes_terms: bool = False  # or else it gets the heaviest, and GLB stands in for the others
    steers: bool = False  # its bounds on each pair guide the branching, even without a prune
    # It is for one shape of data, and `auto` takes it where its module says that it `pays`. It is
    # so much stronger there that no other bound, and no engine, is worth a try beside it.
    is_special: bool = False
    suggested: bool = False  # in place of a stronger one that does not fit in memory
    # As a bound on the root alone: the typical calls that make it worth starting, and its limit.
    root_calls: float = math.inf
    root_iterations: int | None = None
    # Unless the user names it, it is tried only within these limits.
    most_pairs: float = math.inf
    most_density: float = 1.0
    least_size: int = 0
    beside_main: bool = True

    @property
    def function(self) -> "BoundFunction":
        from qapbb.bounds.linear.glb import first_term

        own = self._load(self.entry or self.name.lower())
        own = partial(own, self.name) if self.entry else own
        return own if self.takes_terms else lambda sub, request: own(first_term(sub), request)

    @property
    def from_thesis(self) -> bool:
        return self.role == "promising"

    def check_settings(self, settings: "RelaxationSettings") -> None:
        if settings.level < self.least_level:
            raise InputError(f"the thesis defines {self.name} at levels 1 and 2 only")

    def pairs(self, sub: "Subproblem", request: "Request") -> int:
        """Those that it would work on. A special bound counts its own `variables`."""
        from qapbb.presolve.twins import merged_pairs

        if self.is_special:
            return int(self._load("variables")(sub))
        merges = self.merges_twins and request.merging
        return min(merged_pairs(sub)) if merges else int(sub.allowed.sum())

    def pays(self, root: "Subproblem") -> bool:
        """Only for a special bound."""
        return bool(self._load("pays")(root, root.allowed.sum() <= MAIN.most_pairs))

    def expected_work(self, size: int, pairs: int) -> float:
        """Nominal microseconds for a typical call on `pairs` allowed pairs."""
        return float(self._load("expected_work")(self.name, size, pairs))

    def memory_need(self, size: int, pairs: int, solver: str = "scs") -> float:
        """Bytes at the peak of one call."""
        extra = (solver,) if self.from_thesis else ()
        return float(self._load("memory_need")(self.name, size, pairs, *extra))

    def _load(self, attribute: str) -> Callable:
        return getattr(import_module(f"qapbb.bounds.{self.module}"), attribute)


# In the order of the cascade.
BOUNDS = {
    spec.name: spec
    for spec in (
        BoundSpec(
            "GLB", "cheap", "linear.glb", provable=True, has_engine=True, takes_penalties=True,
            takes_terms=True, steers=True, suggested=True, root_calls=1,
        ),
        BoundSpec("EVB", "cheap", "spectral.eigenvalue"),
        BoundSpec("PB", "cheap", "spectral.eigenvalue", root_calls=10),
        BoundSpec(
            "QPB", "cheap", "spectral.qpb", has_engine=True, steers=True, suggested=True,
            root_calls=60, root_iterations=400, beside_main=False,
        ),
        # It is slow to compile, and seldom beats DNN on small or dense data.
        BoundSpec(
            "RLT1", "cheap", "linear.rlt1", has_engine=True, takes_penalties=True, takes_terms=True,
            most_density=0.3, least_size=17,
        ),
        BoundSpec("MS", "promising", "sdp.bound", "relax", suggested=True, root_calls=1.5),
        BoundSpec("ML", "promising", "sdp.bound", "relax"),
        BoundSpec("IIMS", "promising", "sdp.bound", "relax", least_level=1, root_calls=20),
        BoundSpec("MLX", "promising", "sdp.bound", "relax", least_level=1, suggested=True),
        BoundSpec("ESC", "promising", "sdp.bound", "relax", least_level=1),
        BoundSpec("ES", "promising", "sdp.bound", "relax"),
        BoundSpec("VL", "promising", "sdp.bound", "relax"),
        BoundSpec(
            "FORI", "main", "linear.fori", takes_terms=True, is_special=True, root_calls=0.3,
            most_pairs=6e6,
        ),
        # Past its pairs, one iteration takes long enough to overrun a time limit.
        BoundSpec(
            "DNN", "main", "dnn.bound", provable=True, merges_twins=True, suggested=True,
            takes_terms=True, root_calls=14, most_pairs=64**2,
        ),
    )
}  # fmt: skip
# The bound that every node gets, and the one that `auto` relies on.
BASE, *_, MAIN = BOUNDS.values()


def find_bound(name: str) -> BoundSpec:
    spec = BOUNDS.get(name.strip().upper()) if isinstance(name, str) else None
    if spec is None:
        raise InputError(f"unknown bound {name!r}; choose from {', '.join(BOUNDS)}")
    return spec


def parse_bounds(names: str | Iterable[str]) -> tuple[str, ...]:
    """The bounds that "MLX,DNN" or a list names, in upper case. None for "auto"."""
    if isinstance(names, str):
        names = [] if names.strip().lower() == "auto" else names.split(",")
    elif not isinstance(names, Iterable):
        raise InputError(f"bound must be a name or a list of names, not {names!r}")
    return tuple(dict.fromkeys(find_bound(name).name for name in names))
