"""The question that a certificate says it answers, and whether that is the one which was asked."""

from typing import Any

import numpy as np

from qapbb.errors import InputError
from qapbb.model.instance import Instance, allowed_pairs, room_of
from qapbb.model.rules import KINDS, Rule
from qapbb.model.statement import Statement
from qapbb.tables.matrices import as_matrix
from qapbb.verifier.exact import Exact, digest_of, propagate
from qapbb.verifier.records import Record, RejectedError, require


def read_statement(instance: Instance, record: Record) -> Statement:
    require(
        record.equals("instance", digest_of(instance)), "the certificate is for another instance"
    )
    (count, places), rules = instance.shape, list[Rule]()
    for kind in (kind for kind in KINDS if record.has(kind)):
        pairs = record.array(kind, range(count**2 * 100), 2, least=0, most=count - 1).tolist()
        require(all(i != k for i, k in pairs), "a rule names one facility twice")
        rules += [
            Rule(kind, i, k, d)
            for (i, k), d in zip(pairs, record.numbers(f"{kind}_by", len(pairs)))
        ]
    layers = len({(rule.kind, rule.distance) for rule in rules})
    record.budget.spend(layers * (10 * int(room_of(instance).sum()) ** 2 + 200 * len(rules)))
    today = costs = None
    if record.has("move_cost"):
        today = record.array("today", count, least=0, most=places - 1)
        costs = [record.numbers("move_cost", count)]
    try:
        statement = Statement(
            instance, record.mask("allowed", count, places) & allowed_pairs(instance),
            record.equals("maximize", True), today=today, rules=tuple(dict.fromkeys(rules)),
            move_cost=None if costs is None else as_matrix(costs, "move_cost")[0],
        )  # fmt: skip
        digest_of(statement.priced)
    except InputError as error:
        raise RejectedError(f"its move costs cannot be used: {error}") from None
    return statement


def compare(stated: Statement, problem: Exact, asked: Statement) -> None:
    """By what they mean, not by how they are written."""
    sense = "maximum" if stated.maximize else "minimum"
    require(stated.maximize == asked.maximize, f"the certificate is about the {sense}")
    roots: list[Any] = [propagate(problem.square(own.allowed)) for own in (stated, asked)]
    same = np.array_equal(*roots)
    require(same, "the certificate has other fixed or forbidden pairs than those given")
    same = np.array_equal(stated.priced.C, asked.priced.C)
    require(same, "the certificate has other move costs than those given")
    other = Exact(stated.instance, False, asked.rules) if asked.rules != stated.rules else problem
    for _, i, k, _ in (*stated.rules, *asked.rules):
        same = np.array_equal(problem.clashes(i, k), other.clashes(i, k))
        require(
            same,
            f"the certificate has other rules than those given, on facilities {i + 1} and {k + 1}",
        )


def conditions(statement: Statement) -> dict[str, Any]:
    """The fields of a verdict. The forbidden pairs are those that the fixed ones do not imply."""
    allowed, room = statement.allowed, room_of(statement.instance)
    alone = allowed & (allowed.sum(1) == 1)[:, None] & (allowed.sum(0) <= room) & (allowed.size > 1)
    rest = ~allowed & ~alone.any(1)[:, None] & (alone.sum(0) < room)
    fields: dict[str, Any] = {
        name: tuple(map(tuple, np.argwhere(mask).tolist()))
        for name, mask in (("fixed", alone), ("forbidden", rest))
    }
    fields |= {kind: tuple(r[1:] for r in statement.rules if r.kind == kind) for kind in KINDS}
    if statement.move_cost is not None and statement.today is not None:
        fields["move_cost"] = tuple(statement.move_cost.tolist())
        fields["initial"] = tuple(statement.today.tolist())
    return fields
