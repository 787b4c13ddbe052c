"""`qapbb.verify`: from the statement, through every node, to the claim."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.errors import InputError
from qapbb.model.instance import Instance, room_of
from qapbb.model.pairs import Pairs
from qapbb.model.statement import Statement, make_statement
from qapbb.verifier.exact import Exact
from qapbb.verifier.question import compare, conditions, read_statement
from qapbb.verifier.records import Budget, Record, RejectedError, read_records, require
from qapbb.verifier.tree import Tree
from qapbb.wording import brief


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a certificate proves. It is true if it is `valid`.

    Attributes:
        valid: Whether it proves its claim. If not, `reason` names the first step that fails.
        optimal: Whether that claim is that its solution is optimal.
        objective: The cost of its solution, if it has one.
        lower_bound: No solution is lower. None when maximising or infeasible.
        upper_bound: No solution is higher. None unless maximising.
        infeasible: No assignment meets the constraints.
        maximize: The sense of the statement.
        fixed: The claim holds only among the solutions with these pairs ...
        forbidden: ... and without these ...
        apart: ... that keep these rules, each (facility, facility, distance) ...
        near: ... and these.
        move_cost: The costs include these, one for each facility that leaves its place in ...
        initial: ... this plan.
    """

    valid: bool
    reason: str | None = None
    optimal: bool = False
    objective: int | float | None = None
    lower_bound: int | float | None = None
    upper_bound: int | float | None = None
    infeasible: bool = False
    maximize: bool = False
    fixed: tuple[tuple[int, int], ...] = ()
    forbidden: tuple[tuple[int, int], ...] = ()
    apart: tuple[tuple[int, int, float], ...] = ()
    near: tuple[tuple[int, int, float], ...] = ()
    move_cost: tuple[float, ...] = ()
    initial: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return brief(self, "valid", "optimal", "objective", "lower_bound", "upper_bound", "reason")

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """The object that `qapbb verify --json` prints."""
        keys = ["valid", "optimal", "objective", "upper_bound" if self.maximize else "lower_bound"]
        rare = "reason", "infeasible", "fixed", "forbidden", "apart", "near", "move_cost", "initial"
        keys += [key for key in rare if getattr(self, key)]
        return {key: getattr(self, key) for key in keys}


def verify(
    instance: Instance,
    certificate: str | os.PathLike[str],
    *,
    progress: Callable[[int, float], object] | None = None,
    strict: bool = False,
    fixed: Pairs | None = None,
    forbidden: Pairs | None = None,
    maximize: bool = False,
    limit: bool = True,
    apart: Any = None,
    near: Any = None,
    allowed: Any = None,
    initial: Any = None,
    move_cost: Any = None,
) -> Verdict:
    """Check a certificate against its instance, in exact integers and without the solver.

    Args:
        instance: The instance, with integers or short decimals.
        certificate: The file. It is read as a stream, and need not be trusted.
        progress: Hears the records checked and the share of the file read.
        strict: Refuse it unless it answers the question that `solve` would, given the same
            `fixed`, `forbidden`, `maximize`, `apart`, `near`, `allowed`, `initial` and `move_cost`.
            Any of those implies it.
        limit: Refuse it if checking takes work out of all proportion to its size.

    Raises:
        InputError: If the file cannot be opened, or the instance can have no certificate.
    """
    asked = make_statement(
        instance, fixed, forbidden, maximize, apart=apart, near=near, allowed=allowed,
        initial=initial, move_cost=move_cost, any_initial=True,
    )  # fmt: skip
    given = fixed, forbidden, apart, near, allowed, initial, move_cost
    strict = bool(strict or maximize or asked.rules or any(part is not None for part in given))
    number, size = 0, int(room_of(instance).sum())
    try:
        with open(os.fspath(certificate), "rb") as file:
            length = os.fstat(file.fileno()).st_size

            def counted() -> Iterator[Record]:
                nonlocal number
                for record in read_records(file, size, Budget(size, limit)):
                    yield record
                    number += 1
                    if progress:
                        progress(number, file.tell() / length if length else 0.0)

            return _check(instance, counted(), asked if strict else None)
    except OSError as error:
        raise InputError(f"{certificate}: {(error.strerror or str(error)).lower()}") from None
    except RejectedError as error:
        return Verdict(valid=False, reason=f"record {number + 1}: {error}")


def _check(instance: Instance, records: Iterator[Record], asked: Statement | None) -> Verdict:
    record = next(records, None)
    if record is None or not record.equals("kind", "statement"):
        raise RejectedError("the certificate does not start with its statement")
    statement = read_statement(instance, record)
    problem = Exact(statement.priced, maximize := statement.maximize, statement.rules)
    root, size = problem.square(statement.allowed), problem.size
    if asked is not None:
        compare(statement, problem, asked)
    tree, proved = Tree(problem, root), -problem.reach
    while not (record := _next(records)).equals("kind", "claim"):
        if record.equals("kind", "pass"):  # a tree of its own
            record.budget.spend(1e6 + problem.ruled.sum() * (20_000 + size**3 / 10))
            other = Tree(problem, root)
            for _ in range(record.integer("records", 0)):
                other.visit(_next(records))
            proved = max(proved, other.bound)
        else:
            tree.visit(record)
    proved = max(proved, tree.bound)

    infeasible, cost = not record.has("bound"), None
    bound = (
        problem.reach + 1 if infeasible else record.integer("bound", -problem.reach, problem.reach)
    )
    if record.has("solution"):
        solution = record.permutation("solution", size)
        require(root[np.arange(size), solution].all(), "the solution uses a forbidden pair")
        alone = np.arange(size) == solution[:, None]
        require(problem.propagate(alone) is not None, "the solution breaks a rule")
        cost = problem.cost(solution)
        require(cost == record.integer("cost"), "the solution does not have the stated cost")
    optimal = record.equals("optimal", True)
    require(not optimal or cost == bound, "the solution is called optimal, but is above the bound")
    shortfall = f"{problem.objective(proved)}, not {problem.objective(bound)}"
    require(proved >= bound, f"the nodes, with those left open, prove only {shortfall}")
    require(next(records, None) is None, "there is more after the claim")
    side = "upper_bound" if maximize else "lower_bound"
    fields: dict[str, Any] = {side: None if infeasible else problem.objective(bound)}
    return Verdict(
        valid=True, optimal=optimal, objective=None if cost is None else problem.objective(cost),
        infeasible=infeasible, maximize=maximize, **fields, **conditions(statement),
    )  # fmt: skip


def _next(records: Iterator[Record]) -> Record:
    if (record := next(records, None)) is None:
        raise RejectedError("it ends without a claim")
    return record
