"""Children with several pairs, twins, mirror images and passes: genuine, and forged."""

import copy

import numpy as np
import pytest

import qapbb
from qapbb.certificates.encoding import frame
from support import (
    decode,
    hypercube,
    make,
    mirrored,
    optimum,
    plan_of,
    sealed,
    solve_with,
    two_sites,
)

BY_GLB = plan_of(("GLB",))
BY_WEAK_DNN = plan_of(
    ("GLB", "DNN"), (), iterations=3, bundles={"first_rise": 10, "quantile": 1, "distinct": 0}
)
BY_PASSES = plan_of(("GLB",), (), probing={"delay": 0, "calls": 1e9, "longest_call": 1e9})
CLIQUE = qapbb.Instance(np.pad(1 - np.eye(7, dtype=int), (0, 9)), hypercube(16) ** 2 % 7)
SOURCES = {
    "twins": (CLIQUE, BY_GLB),
    "bundles": (make("symmetric", 9), BY_WEAK_DNN),
    "passes": (make("sparse", 9), BY_PASSES),
}


@pytest.mark.parametrize("seed", range(24))
def test_genuine_ones_verify_and_lose_no_optimum(seed, tmp_path):
    for instance, plan in (
        (mirrored(seed), BY_GLB),
        (mirrored(seed), BY_WEAK_DNN),
        (two_sites(seed), BY_PASSES if seed % 3 == 2 else BY_WEAK_DNN),
    ):
        solve_with(instance, plan, tight=seed % 4 < 2, certificate=tmp_path / "proof")
        verdict = qapbb.verify(instance, tmp_path / "proof")
        assert verdict.optimal and verdict.objective == optimum(instance), verdict


@pytest.fixture(scope="module")
def genuine(tmp_path_factory):
    path, records = tmp_path_factory.mktemp("genuine") / "proof", {}
    for name, (instance, plan) in SOURCES.items():
        solve_with(instance, plan, certificate=path)
        records[name] = decode(path.read_bytes())
    # The tree beside the last pass may have got as far.
    statement, *rest, claim = records["passes"]
    last = max(k for k, record in enumerate(rest) if record["kind"] == "pass")
    records["passes"] = [statement, *rest[last : last + 1 + rest[last]["records"]], claim]
    return records


@pytest.fixture
def judge(genuine, tmp_path):
    def verdict_on(source, forge):
        forge(records := copy.deepcopy(genuine[source]))
        (tmp_path / "forged").write_bytes(sealed(map(frame, records)))
        return qapbb.verify(SOURCES[source][0], tmp_path / "forged")

    return verdict_on


def first(records, key):
    return next(record for record in records if len(record.get(key, ())))


def bundle_without_a_pair(records):
    record = first(records, "starts")
    record["children"] = record["children"][:-1]


def bundle_off_its_line(records):
    record = first(records, "starts")
    record["starts"], taken = record["starts"][:0], record["children"]
    off = (pair for pair in np.argwhere(record["allowed"]) if (pair != taken[0]).all())
    record["children"] = np.array([taken[0], next(off)])


def bundle_for_its_first_pair(records):
    record = first(records, "starts")
    record["children"] = record["children"][np.r_[0, record["starts"]]]
    del record["starts"]


def false_twins(records):
    first(records, "forks")["classes"][:] = 0


def false_mirror(records):
    first(records, "forks")["forks"][0]["symmetries"][0]["image"] = np.roll(np.arange(16), 1)


def mirror_that_misses_the_fork(records):
    record = first(records, "forks")
    fork, held = record["forks"][0], record["node"].sum(1) == 1
    place = fork["fixed"][:7].any(0).argmax()
    empty = (~record["node"][:7][held[:7]].any(0)).argmax()
    fork["symmetries"][0]["image"] = np.arange(16) ^ place ^ empty


def invented_fork(records):
    fork = first(records, "forks")["forks"][0]
    fork["kept"] = fork["fixed"]


def later_sibling_for_an_earlier(records):
    """Each of two siblings could then be dropped for the other."""
    for record in records:
        if len(record.get("children", ())) > 1:
            record["children"] = record["children"][::-1]


def twin_fixed_among_others(records):
    record = first(records, "forks")
    record["forks"], both = [], record["node"][:7].any(0) & record["node"][7:].any(0)
    record["fixes"] = np.array([[record["node"][:, both.argmax()].argmax(), both.argmax()]])


def pass_without_a_leaf(records):
    records[1]["records"] -= 1
    del records[-2]


def pass_that_runs_into_the_claim(records):
    records[1]["records"] += 1


def pass_under_a_lower_cutoff(records):
    records[-2]["threshold"] -= 2


@pytest.mark.parametrize("source", SOURCES)
def test_a_genuine_one_survives_the_rewriting(judge, source):
    assert judge(source, len).optimal


@pytest.mark.parametrize(
    ("source", "forge", "reason"),
    [
        ("bundles", bundle_without_a_pair, "uncovered"),
        ("bundles", bundle_off_its_line, "not on one line"),
        ("bundles", bundle_for_its_first_pair, "uncovered"),
        ("twins", false_twins, "different flows"),
        ("twins", false_mirror, "a symmetry is false"),
        ("twins", mirror_that_misses_the_fork, "does not hold the image"),
        ("twins", invented_fork, "does not lie above"),
        ("twins", later_sibling_for_an_earlier, "not open"),
        ("twins", twin_fixed_among_others, "other rivals"),
        ("passes", pass_without_a_leaf, "prove only"),
        ("passes", pass_that_runs_into_the_claim, "expected a node"),
        ("passes", pass_under_a_lower_cutoff, "prove only"),
    ],
)
def test_forgeries(judge, source, forge, reason):
    verdict = judge(source, forge)
    assert not verdict.valid and reason in verdict.reason


def test_twins_must_also_share_their_linear_costs_and_pairs(judge, genuine):
    def forbid_one_pair(records):
        records[0]["allowed"][6, 15] = 0
        records[1:] = [{**first(records, "forks"), "node": records[0]["allowed"]}]

    assert "twins differ" in judge("twins", forbid_one_pair).reason


def test_a_bundle_has_no_forks_below_it(judge):
    """It forbids its later siblings' pairs, which are not settled."""

    def below_a_bundle(records):
        whole, pairs = np.ones((16, 16), int), np.array([(0, j) for j in range(16)])
        root = {"kind": "node", "node": whole, "threshold": 0, "allowed": whole, "children": pairs}
        bundle = whole.copy()
        bundle[0, 2:] = 0
        inner = root | {"node": bundle, "allowed": bundle, "children": pairs[:2]}
        child = bundle.copy()
        child[0] = child[:, 0] = 0
        child[0, 0] = 1
        forks = [{"fixed": 0 * whole, "kept": bundle}]
        twins = {"kind": "twins", "node": child, "forks": forks, "fixes": pairs[:0]}
        records[1:-1] = root | {"starts": np.array([2])}, inner, twins

    assert "does not lie above" in judge("twins", below_a_bundle).reason
