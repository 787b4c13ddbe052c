"""`scipy.optimize.quadratic_assignment`'s call and result, with an exact answer."""

import sys
import time
import warnings
from contextlib import closing, suppress
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult, OptimizeWarning

from qapbb.api.solving import solve
from qapbb.arrays import Ints
from qapbb.background import Worker
from qapbb.checks import as_seed
from qapbb.errors import InputError, carrying
from qapbb.machine import usable_cores
from qapbb.model.instance import Instance
from qapbb.model.pairs import as_pairs
from qapbb.model.statement import make_statement
from qapbb.search.limits import Limits
from qapbb.search.result import Result

_HEURISTIC_OPTIONS = {"P0", "shuffle_input", "maxiter", "tol", "partial_guess"}
_OWN_OPTIONS = {"bound", "time_limit", "node_limit", "gap", "workers"}
_FAQ_SECONDS = 5e-10  # times the cube of the size: about ten steps on a fast machine
# Up to this size the search's own FAQ, which can be stopped, serves a short limit better.
_OWN_FAQ_SUFFICES = 600
_FAQ_SHARE = 0.3  # of the time limit, after which the search starts beside it


def quadratic_assignment(
    A: Any, B: Any, method: str = "faq", options: dict[str, Any] | None = None
) -> OptimizeResult:
    """Optimise `(A * B[p][:, p]).sum()` exactly, as a drop-in for SciPy's function.

    Args:
        A: A square matrix.
        B: A square matrix of the same size.
        method: "faq" or "2opt", as in SciPy. It makes no difference.
        options: SciPy's `maximize`, `partial_match`, `partial_guess` and `rng`, and `solve`'s
            `bound`, `time_limit`, `node_limit`, `gap` and `workers`. The options that tune SciPy's
            heuristics are accepted and have no effect. With a limit, SciPy's FAQ runs first if
            there is time for it, so that the result is no worse.

    Returns:
        SciPy's `col_ind`, `fun` and `nit` (here the nodes), with `status`, `success` (whether it
        is "optimal"), `gap`, `bound`, and the same as `lower_bound` or `upper_bound`.

    >>> A, B = [[0, 2], [1, 0]], [[0, 5], [3, 0]]
    >>> result = quadratic_assignment(A, B, options={"maximize": True})
    >>> result.col_ind.tolist(), result.fun, result.status
    ([0, 1], 13, 'optimal')
    """
    started = time.monotonic()
    if not isinstance(method, str) or method.lower() not in ("faq", "2opt"):
        raise InputError(f"method {method!r} must be 'faq' or '2opt'")
    options = dict(options or {})
    maximize, match, rng = (options.pop(key, None) for key in ("maximize", "partial_match", "rng"))
    if unknown := set(options) - _HEURISTIC_OPTIONS - _OWN_OPTIONS:
        warnings.warn(f"Unknown solver options: {', '.join(sorted(unknown))}", OptimizeWarning, 2)
    instance = Instance(_plain(A), _plain(B))
    if instance.n != len(instance.B):
        raise InputError("`A` and `B` matrices must be of equal size")
    own = {key: options[key] for key in _OWN_OPTIONS & set(options)}
    for name, given, used in (("A", A, instance.A), ("B", B, instance.B)):
        if hasattr(given, "columns") and not np.array_equal(given.to_numpy(), used):
            message = (
                f"the columns of {name} are matched to its rows by label; SciPy ignores labels"
            )
            warnings.warn(f"{message}, and {name}.to_numpy() solves what it would", stacklevel=2)
    seeds = _seeds(match, instance, "`partial_match`")
    make_statement(instance, seeds)  # refuses what is too large, before any work on it
    Limits(**{key: own[key] for key in own.keys() - {"bound"}})
    starts = [_guess(options.get("partial_guess"), seeds, instance)]
    with carrying(_so_far), closing(_Faq(instance, seeds, bool(maximize))) as faq:
        if own.keys() & {"time_limit", "node_limit", "gap"}:
            starts.append(faq.run(own.get("time_limit")))
        if own.get("time_limit") is not None:
            own["time_limit"] = max(float(own["time_limit"]) - (time.monotonic() - started), 0)
        if faq.is_late:  # it keeps a core
            own["workers"] = own.get("workers") or max(usable_cores() - 1, 1)
        best = max if maximize else min
        initial = best((p for p in starts if p is not None), key=instance.objective, default=None)
        result = solve(
            instance, fixed=seeds, maximize=bool(maximize), seed=_seed(rng), initial=initial,
            callback=faq.late if faq.is_late else None, **own,
        )  # fmt: skip
    return _as_scipy_does(result)


def _so_far() -> OptimizeResult | None:
    found = getattr(sys.exception(), "result", None)
    return found and _as_scipy_does(found)


def _as_scipy_does(result: Result) -> OptimizeResult:
    return OptimizeResult(
        col_ind=result.permutation,
        fun=result.objective,
        nit=result.nodes,
        status=result.status,
        success=result.status == "optimal",
        gap=result.gap,
        bound=result.bound,
        **{"upper_bound" if result.maximize else "lower_bound": result.bound},
    )


def _plain(matrix: Any) -> Any:
    """As SciPy sees it, unless it has labels."""
    axes = (getattr(matrix, axis, None) for axis in ("index", "columns"))
    if all(type(axis).__name__ == "RangeIndex" for axis in axes):
        return matrix.to_numpy()
    return np.atleast_2d(matrix) if np.isscalar(matrix) else matrix


class _Faq:
    """SciPy's default call. It cannot be stopped, so it runs in a thread."""

    def __init__(self, instance: Instance, seeds: list[tuple[int, int]], maximize: bool) -> None:
        self._instance, self._found, self.is_late = instance, list[Ints](), False
        match = np.array(seeds, int).reshape(-1, 2)
        self._options = {
            "maximize": maximize,
            "partial_match": match,
            "rng": np.random.default_rng(0),
        }
        self._worker = Worker(self._work, lambda: None)

    def run(self, seconds: float | None) -> Ints | None:
        size = self._instance.n - len(self._options["partial_match"])  # type: ignore[arg-type]
        needed = _FAQ_SECONDS * size**3 * (30 if size <= _OWN_FAQ_SUFFICES else 1)
        if size < 3 or (seconds is not None and seconds < needed):
            return None
        self._worker.start()
        self._worker.join(seconds and min(_FAQ_SHARE * float(seconds), 1e6))
        self.is_late = not self._found
        return self.late(None)

    def late(self, _progress: object) -> Ints | None:
        return self._found.pop() if self._found else None

    def close(self) -> None:
        self._worker.dismiss()

    def _work(self) -> None:
        with suppress(ValueError, MemoryError):
            found = optimize.quadratic_assignment(
                self._instance.A, self._instance.B, options=self._options
            )
            self._found.append(found.col_ind)


def _guess(guess: Any, seeds: list[tuple[int, int]], instance: Instance) -> Ints | None:
    """The seeds, the guessed pairs that do not clash with them, and the others in order."""
    try:
        pairs = _seeds(guess, instance, "`partial_guess`")
    except InputError as error:
        warnings.warn(f"{error}, so it is not used", OptimizeWarning, 3)
        return None
    permutation, taken = np.full(instance.n, -1), np.zeros(instance.n, bool)
    for row, column in seeds + pairs:
        if permutation[row] < 0 and not taken[column]:
            permutation[row], taken[column] = column, True
    permutation[permutation < 0] = (~taken).nonzero()[0]
    return permutation if pairs else None


def _seeds(match: Any, instance: Instance, what: str) -> list[tuple[int, int]]:
    try:
        rows: Any = [] if match is None or np.size(match) == 0 else np.atleast_2d(match)
    except ValueError:
        raise InputError(f"{what} must have two columns") from None
    pairs = as_pairs(rows, instance.shape, what)
    if any(len({pair[side] for pair in pairs}) < len(rows) for side in (0, 1)):
        raise InputError(f"{what} column entries must be unique")
    return pairs


def _seed(rng: Any) -> int:
    return 0 if rng is None or rng is np.random else as_seed(rng, "rng")
