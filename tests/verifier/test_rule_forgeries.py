"""Certificates that drop or invent a part of their question."""

from pathlib import Path

import numpy as np
import pytest

import qapbb
from qapbb.certificates.encoding import frame
from qapbb.verifier.exact import digest_of
from support import decode, grid, layout, sealed

PLAIN = layout(10, seed=1)
RULES = {"apart": [(*divmod(int(k), 10), 3) for k in np.argsort(-np.triu(PLAIN.A), None)[:3]]}
MOVES = {"initial": np.arange(10), "move_cost": 9}


@pytest.fixture
def forged(tmp_path):
    def judge(instance, question, change, other=None, **asked):
        qapbb.solve(instance, certificate=(path := tmp_path / "proof"), workers=1, **question)
        assert qapbb.verify(instance, path, strict=True, **question).optimal
        change(records := decode(path.read_bytes()))
        path.write_bytes(sealed(map(frame, records)))
        return qapbb.verify(other or instance, path, **asked)

    return judge


def without(*keys):
    return lambda records: [records[0].pop(key) for key in keys]


def saying(**fields):
    return lambda records: records[0].update(fields)


def test_a_genuine_one_survives_the_rewriting(forged):
    verdict = forged(PLAIN, RULES | MOVES, saying())
    assert verdict.optimal and set(verdict.apart) == set(RULES["apart"])


@pytest.mark.parametrize(
    ("question", "change"),
    [
        (RULES, without("apart", "apart_by")),
        (RULES, saying(apart_by=[2, 2, 2])),
        (RULES, saying(apart_by=[4, 4, 4])),
        (RULES, saying(apart_by=[3, "3", None])),
        (RULES, saying(apart=np.zeros((3, 2), int))),
        ({}, saying(apart=np.array(RULES["apart"])[:, :2], apart_by=[3, 3, 3])),
        (MOVES, without("today", "move_cost")),
        (MOVES, saying(move_cost=[8] * 10)),
        (MOVES, saying(move_cost=[1e300] * 10)),
        (MOVES, saying(today=np.arange(10)[::-1])),
    ],
)
def test_a_changed_statement_is_refused(forged, question, change):
    assert not forged(PLAIN, question, change).valid


def test_an_invented_rule_shows_and_fails_a_strict_check(forged):
    assert forged(PLAIN, RULES, saying()).apart
    assert "other rules" in forged(PLAIN, RULES, saying(), strict=True).reason
    assert "other move costs" in forged(PLAIN, MOVES, saying(), strict=True).reason


def test_another_term_or_capacity_even_under_its_own_hash(forged):
    halls = qapbb.Instance(PLAIN.A, grid(4, 2), capacity=[2, 2, 3, 3])
    for own, other in (
        (PLAIN + layout(10, seed=2), PLAIN),
        (halls, qapbb.Instance(PLAIN.A, grid(4, 2), capacity=[1, 1, 4, 4])),
    ):
        assert "another instance" in forged(own, {}, saying(), other).reason
        assert not forged(own, {}, saying(instance=digest_of(other)), other).valid


def test_version_3_still_verifies():
    samples = Path(__file__).parents[1] / "certificates" / "samples"
    instance = qapbb.read(samples / "version3.npz")
    verdict = qapbb.verify(instance, samples / "version3.proof")
    question = {key: getattr(verdict, key) for key in ("apart", "near", "initial", "move_cost")}
    assert all(question.values()) and verdict.optimal
    assert verdict.objective == qapbb.solve(instance, **question).objective
