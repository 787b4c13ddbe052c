"""Forgeries carry a correct checksum, so only the mathematics can reject them."""

import copy
import json
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qapbb
from qapbb.certificates.encoding import _describe, as_record, frame
from qapbb.verifier.exact import Exact, digest_of
from qapbb.verifier.steps import pair_bounds
from support import best_with_each_pair, decode, layout, make, sealed

INSTANCE = layout(12, seed=1)


def raw_frame(plain):
    packed = zlib.compress(plain)
    return len(packed).to_bytes(4, "little") + packed


@pytest.fixture(scope="module")
def genuine(tmp_path_factory):
    path = tmp_path_factory.mktemp("genuine") / "proof"
    result = qapbb.solve(INSTANCE, workers=1, certificate=path)
    return path.read_bytes(), decode(path.read_bytes()), result.objective


@pytest.fixture
def judge(tmp_path):
    def from_bytes(data, instance=INSTANCE):
        (tmp_path / "forged").write_bytes(data)
        return qapbb.verify(instance, tmp_path / "forged")

    return from_bytes


def branching(records):
    return next(record for record in records if len(record.get("children", ())) > 1)


def last_dnn_step(records):
    return [s for record in records for s in record.get("steps", ()) if s["kind"] == "dnn"][-1]


def drop_a_child(records):
    branching(records)["children"] = branching(records)["children"][:-1]


def drop_a_child_and_its_pair(records):
    record = branching(records)
    i, j = record["children"][-1]
    record["allowed"][i, j], record["children"] = 0, record["children"][:-1]
    record["row_symmetries"] = record["column_symmetries"] = []


def drop_a_leaf(records):
    del records[-2]


def false_symmetry(records):
    branching(records)["row_symmetries"] = [{"image": np.roll(np.arange(12), 1)}]


def zero_multipliers(records):
    for key in ("g", "t", "u", "mu"):
        last_dnn_step(records)[key] *= 0


def overflow(key, value):
    def forge(records):
        last_dnn_step(records)[key][:] = value

    return forge


def negative_cut(records):
    step = next(s for r in records for s in r.get("steps", ()) if len(s.get("mu", ())))
    step["mu"][0] = -1


def worse_solution(thresholds):
    def forge(records):
        cost = INSTANCE.objective(np.arange(12))
        records[-1] |= {"solution": np.arange(12), "cost": cost, "bound": cost}
        for record in records[1:-1] if thresholds else ():
            record["threshold"] = cost

    return forge


def relabelled_solution(records):
    records[-1]["solution"] = np.arange(12)


@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (drop_a_child, "leave permutations uncovered"),
        (drop_a_child_and_its_pair, "drops a pair without the bound"),
        (drop_a_leaf, "left open"),
        (false_symmetry, "a symmetry is false"),
        (zero_multipliers, "drops a pair without the bound"),
        (overflow("g", 2**32), "overflow"),
        (overflow("t", 2**59), "overflow"),
        (overflow("u", -(2**63)), "out of range"),
        (overflow("v", 2**62), "out of range"),
        (negative_cut, "mu is out of range"),
        (worse_solution(thresholds=False), "prove only"),
        (worse_solution(thresholds=True), "drops a pair without the bound"),
        (relabelled_solution, "stated cost"),
    ],
)
def test_forgeries(genuine, judge, forge, reason):
    records = copy.deepcopy(genuine[1])
    assert judge(sealed(map(frame, records))).optimal
    forge(records)
    verdict = judge(sealed(map(frame, records)))
    assert not verdict.valid and not verdict.optimal and reason in verdict.reason


def test_another_instance_even_under_its_own_hash(genuine, judge):
    other = qapbb.Instance(INSTANCE.A, INSTANCE.B, -50 * np.eye(12))
    records = copy.deepcopy(genuine[1])
    assert "another instance" in judge(genuine[0], other).reason
    records[0]["instance"] = digest_of(other)
    assert not judge(sealed(map(frame, records)), other).valid


def test_cut_extended_and_newer_files(genuine, judge):
    data = genuine[0]
    for broken in (b"", data[:10], data[: len(data) // 2], data[:-1], data + b"x"):
        assert not judge(broken).valid
    assert "format version" in judge(data.replace(b"certificate 3", b"certificate 9", 1)).reason


def test_absurd_sizes_take_no_memory(genuine, judge):
    statement = frame(genuine[1][0])
    claim = {"kind": "node", "node": {"shape": [10**9, 10**9], "bytes": 8, "start": 0}}
    files = [
        sealed([statement, b"\xff\xff\xff\xff"]),
        sealed([statement, raw_frame(bytes(200_000_000))]),
        sealed([statement, raw_frame(json.dumps(claim).encode() + b"\n")]),
        sealed([statement, raw_frame(b"[" * 500_000 + b"\n")]),
    ]
    tracemalloc.start()
    verdicts = [judge(data) for data in files]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not any(verdict.valid for verdict in verdicts) and peak < 30e6


@pytest.mark.parametrize(("name", "cause"), [("memory", "limit of work"), ("time", "wrong shape")])
def test_a_small_file_cannot_ask_for_much(name, cause):
    cases = Path(__file__).parent / "cases"
    instance = qapbb.read(cases / f"{name}.dat")
    tracemalloc.start()
    verdict = qapbb.verify(instance, cases / f"{name}.proof")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cause in verdict.reason and peak < 60e6


def test_repeated_steps_run_out_of_budget_unless_the_limit_is_lifted(genuine, tmp_path):
    records = copy.deepcopy(genuine[1])
    fields, data = _describe(records[1])
    fields["steps"] *= 2000
    repeated = raw_frame(json.dumps(fields).encode() + b"\n" + data)
    (tmp_path / "long").write_bytes(sealed([frame(records[0]), repeated, *map(frame, records[2:])]))
    assert "limit of work" in qapbb.verify(INSTANCE, tmp_path / "long").reason
    assert qapbb.verify(INSTANCE, tmp_path / "long", limit=False).optimal


@given(st.data())
def test_fuzzed_bytes_are_rejected(genuine, judge, data):
    forged = bytearray(genuine[0])
    forged[data.draw(st.integers(0, len(forged) - 1))] ^= data.draw(st.integers(1, 255))
    assert not judge(bytes(forged)).valid


JUNK = st.sampled_from(
    [None, True, -1, 0, 1, 2**70, 0.5, "glb", "enumeration", "shortage", [], [1], {}]
)


@settings(max_examples=300)
@given(st.data())
def test_fuzzed_fields_never_crash_or_prove_a_falsehood(genuine, judge, data):
    records = copy.deepcopy(genuine[1])
    records[-1]["bound"] += 2  # a claim that is false, whatever else changes
    records[-1]["optimal"] = False
    for record in records[2:-1]:
        record["threshold"] += 2
    holders = [*records[1:-1], *(step for record in records for step in record.get("steps", ()))]
    holder = holders[data.draw(st.integers(0, len(holders) - 1))]
    key = data.draw(st.sampled_from(sorted(holder)))
    if isinstance(holder[key], np.ndarray) and holder[key].size and data.draw(st.booleans()):
        holder[key].flat[data.draw(st.integers(0, holder[key].size - 1))] = data.draw(
            st.integers(-3, 70) | st.integers(-(2**63), 2**63 - 1)
        )
    else:
        holder[key] = data.draw(JUNK | st.just(np.zeros((0, 2), int)))
    assert not judge(sealed(map(frame, records))).valid


@pytest.mark.parametrize("kind", ["signed", "one_symmetric", "forbidden"])
def test_any_multipliers_give_true_bounds(kind):
    instance, rng = make(kind, 5), np.random.default_rng(0)
    best = best_with_each_pair(instance)
    allowed = np.array(best < np.inf, bool)
    node, count = Exact(instance, False).reduce(np.ones((5, 5), bool)), allowed.sum()
    for trial in range(200):
        draw = lambda *shape, size=trial % 20: rng.integers(-size, size + 1, shape)  # noqa: E731
        step = {
            "kind": "dnn" if trial % 10 else "glb", "transposed": bool(trial % 2),
            "weight": 1 + trial % 3, "t_unit": 2, "g": draw(count, 2), "t": draw(10, count),
            "u": draw(5, count), "regions": rng.random((2, 5)) < 0.5,
            "cuts": np.array([[1, 4, 2, 0, trial % 4]]),
            "mu": abs(draw(1)) * 30, "v": draw(5), "matching": rng.permutation(5),
        }  # fmt: skip
        assert (pair_bounds(as_record(step), node, allowed).astype(object) <= best).all()
