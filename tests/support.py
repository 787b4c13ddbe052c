"""Seeded instances of every awkward kind, and their answers by enumeration."""

import hashlib
import itertools
import json
import math
import os
import subprocess
import sys
import time
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import circulant

import qapbb
from qapbb.api.search_job import SearchJob
from qapbb.api.session import Session
from qapbb.bounds.interface import Request
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import Plan, Strategy
from qapbb.nodes.tuning import CascadeTuning
from qapbb.progress.outlook import Outlook
from qapbb.search.limits import Limits
from qapbb.search.state import State
from qapbb.techniques.registry import TECHNIQUES, equipped, technique
from qapbb.verifier.records import MAGIC

ROOT = Path(__file__).resolve().parent.parent
QAPLIB = Path(os.environ.get("QAPLIB_DIR") or os.devnull)
PUBLIC = Path(os.environ.get("PUBLIC_DATA_DIR") or os.devnull)
needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="PUBLIC_DATA_DIR names no folder")
needs_qaplib = pytest.mark.skipif(not QAPLIB.is_dir(), reason="QAPLIB_DIR names no folder")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, flock or signals of POSIX")


def symmetric(matrix):
    upper = np.triu(matrix, 1)
    return upper + upper.T


def ring(n):
    steps = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return np.minimum(steps, n - steps)


def grid(n, width):
    cells = np.array(divmod(np.arange(n), width))
    return np.abs(cells[:, :, None] - cells[:, None]).sum(0)


def hypercube(n):
    return np.bitwise_count(np.bitwise_xor.outer(np.arange(n), np.arange(n))).astype(int)


def _matrices(kind, n, rng):
    def draw(low, high):
        return rng.integers(low, high, (n, n))

    groups = rng.integers(0, 3, n)
    twins = symmetric(rng.integers(0, 4, (3, 3)))[groups][:, groups]
    return {
        "symmetric": lambda: (symmetric(draw(0, 20)), symmetric(draw(0, 20))),
        "one_symmetric": lambda: (draw(0, 9), symmetric(draw(0, 9))),
        "asymmetric": lambda: (draw(0, 30), draw(0, 30)),
        "signed": lambda: (draw(-20, 20), draw(-20, 20), draw(-200, 200)),
        "sparse": lambda: (symmetric(draw(0, 9) * (draw(0, 3) == 0)), grid(n, 3)),
        "zero": lambda: (draw(0, 1), draw(0, 1)),
        "linear": lambda: (draw(0, 1), draw(0, 9), draw(-9, 9)),
        "rings": lambda: (ring(n) == 1 + n // 4, ring(n)),
        "twins": lambda: (twins, hypercube(n)),
        "broken_by_c": lambda: (ring(n), hypercube(n), draw(0, 12) == 0),
        "tiny": lambda: tuple(1e-6 * rng.normal(size=(n, n)) * unit for unit in (1, 1, 1e-6)),
        "fractions": lambda: (symmetric(rng.random((n, n))), grid(n, 2) / 3),
        "near_million": lambda: (10**6 + draw(0, 2), 10**6 + draw(0, 2)),
        "million_blocks": lambda: (10**6 * twins + draw(0, 2), 10**6 * ring(n) + draw(0, 2)),
        "past_2_53": lambda: (3 * 10**7 * twins + draw(0, 2), 10**7 * ring(n) + draw(0, 2)),
    }[kind]()


KINDS = (
    "symmetric", "one_symmetric", "asymmetric", "signed", "sparse", "zero", "linear", "rings",
    "twins", "broken_by_c", "tiny", "fractions", "near_million", "million_blocks", "past_2_53",
    "forbidden",
)  # fmt: skip


@cache
def make(kind, n, seed=0):
    rng = np.random.default_rng([seed, n, KINDS.index(kind)])
    if kind != "forbidden":
        return qapbb.Instance(*_matrices(kind, n, rng))
    banned = rng.random((n, n)) < 0.3
    banned[np.arange(n), rng.permutation(n)] = False
    return qapbb.Instance(*_matrices("signed", n, rng), forbidden=np.argwhere(banned))


def layout(n, seed=0):
    """Like Nugent's instances: sparse flows on a grid. n = 14 to 18 takes a second or so."""
    rng = np.random.default_rng(seed)
    flows = rng.integers(0, 10, (n, n)) * (rng.random((n, n)) < 0.7)
    return qapbb.Instance(symmetric(flows), grid(n, 4))


def mirrored(seed):
    """Classes of several sizes, some idle, on a cube, a ring, a one-way ring or a grid."""
    rng = np.random.default_rng(seed)
    ring, one_way = circulant([0, 1, 4, 2, 7, 2, 4, 1]), circulant(rng.permutation(8)).T
    b = [hypercube(8), ring, one_way, grid(8, 2), hypercube(8) ** 2 % 7][seed % 5]
    groups = np.r_[0, 0, 0, 1, rng.integers(0, 5, 4)]
    flows = rng.integers(-3, 9, (5, 5))
    flows[4] = flows[:, 4] = 0
    a = flows[groups][:, groups] * (1 - np.eye(8, dtype=int))
    # These keep a part of the group.
    c = np.outer(rng.integers(0, 9, 5)[groups], b[0]) * (seed % 7 == 0)
    forbidden = [(i, 0) for i in (groups == 1).nonzero()[0]] * (seed % 11 == 0)
    if seed % 2:
        return qapbb.Instance(b, a, c.T, forbidden=[pair[::-1] for pair in forbidden])
    return qapbb.Instance(a, b, c, forbidden=forbidden)


def two_sites(seed):
    """By the seed: with a spare room, a forbidden pair, linear costs, or A and B exchanged."""
    rng, size = np.random.default_rng(seed), 7 + seed % 2
    rooms = rng.integers(0, 9, (8, 2)) + 60 * (np.arange(8) > 3)[:, None]
    distances = abs(rooms[:, None] - rooms).sum(2)
    flows = rng.integers(0, 9, (size, size)) * (rng.random((size, size)) < 0.7)
    matrices = (distances, flows) if seed % 4 == 1 else (flows, distances)
    linear = rng.integers(0, 50, (size, 8)) * (seed % 3 == 0)
    return qapbb.Instance(*matrices, linear, forbidden=[(0, 1)] * (seed % 5 == 0))


@cache
def enumerate_all(instance):
    """Every permitted permutation and its cost, computed without any of the solver's code."""
    n, locations = instance.shape
    p = np.array(list(itertools.permutations(range(locations), n)))
    for facility, location in instance.forbidden:
        p = p[p[:, facility] != location]
    costs = instance.C[np.arange(n), p].sum(1)
    for i, k in np.argwhere(instance.A):
        costs = costs + instance.A[i, k] * instance.B[p[:, i], p[:, k]]
    return p, costs


def optimum(instance):
    return enumerate_all(instance)[1].min().item()


@cache
def best_with_each_pair(instance):
    """Exact Python numbers; infinite where no permutation uses the pair."""
    p, costs = enumerate_all(instance)
    best = np.full(instance.shape, math.inf, object)
    for i, j in np.ndindex(instance.shape):
        if (using := costs[p[:, i] == j]).size:
            best[i, j] = using.min().item()
    return best


def tolerance(instance):
    return 0 if instance.is_integer else 1e-9 * np.abs(enumerate_all(instance)[1]).max()


def assert_optimal(instance, result):
    assert result.status == "optimal"
    assert result.objective == instance.objective(result.permutation)
    assert abs(result.objective - optimum(instance)) <= tolerance(instance)
    assert result.lower_bound == result.objective and result.gap == 0
    assert not set(enumerate(result.permutation.tolist())) & set(instance.forbidden)


def same_data(first, second):
    pairs = zip((first.A, first.B, first.C), (second.A, second.B, second.C))
    return all(x.dtype == y.dtype and np.array_equal(x, y) for x, y in pairs)


def plan_of(bounds, named=None, engines=(), heuristic=False, iterations=None, tuning=None, **own):
    """A plan with these bounds and engines alone. `own` has techniques' parameters, or None to do
    without one."""
    off = dict.fromkeys(["ordering", "probing", "components"])
    own = off | {"subtrees": {"engines": engines} if engines else None} | own
    chosen = {name: own.get(name, {}) for name in TECHNIQUES}
    techniques = [technique(name, **x) for name, x in chosen.items() if x is not None]
    return Plan(
        bounds, bounds if named is None else named, tuple(techniques), heuristic,
        request=Request(max_iterations=iterations, merging=False), tuning=tuning or CascadeTuning(),
    )  # fmt: skip


def solve_with(instance, plan, tight=False, certificate=None, **question):
    """Solve by a plan of the test's own.

    `tight` sets a cutoff that only optimal solutions beat. Every prune is then as bold as it can
    be, and there is no incumbent to hide a wrong one.
    """
    if tight:
        margin = 1 if instance.is_integer else 100 * tolerance(instance) + 1e-30
        question["cutoff"] = optimum(instance) + margin
    session, statement = Session(Limits(workers=1)), make_statement(instance, **question)
    strategy = Strategy(certified=bool(certificate), without=tuple(TECHNIQUES))
    with session.open() as files:
        job = SearchJob(session, Outlook(state := State(statement, strategy)))
        job.plan = equipped(replace(plan, needs=job.plan.needs), state.problem, plan.techniques)
        state.plant_root()
        if certificate:
            job.start_certificate(certificate, files)
        return session.run(job)


def wait_for(condition):
    give_up = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def command(*words):
    return [sys.executable, "-m", "qapbb", *map(str, words)]


def run_process(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=200, **options)


def decode(data):
    """The records of a certificate."""

    def inflate(value, blob):
        if isinstance(value, dict) and "shape" in value:
            count, width, start = int(np.prod(value["shape"])), value["bytes"], value["start"]
            if value.get("planes"):
                planes = np.frombuffer(blob, "i1", count * width, start).reshape(width, count)
                flat = sum(plane.astype(np.int64) << 8 * k for k, plane in enumerate(planes))
            else:
                flat = np.frombuffer(blob, f"<i{width}", count, start)
            return flat.astype(np.int64).reshape(value["shape"])
        if isinstance(value, dict):
            return {key: inflate(item, blob) for key, item in value.items()}
        return [inflate(item, blob) for item in value] if isinstance(value, list) else value

    records, at = [], len(MAGIC)
    while length := int.from_bytes(data[at : at + 4], "little"):
        text, _, blob = zlib.decompress(data[at + 4 : at + 4 + length]).partition(b"\n")
        records.append(inflate(json.loads(text), blob))
        at += 4 + length
    return records


def sealed(frames):
    """A certificate of these records, with a correct checksum."""
    body = MAGIC + b"".join(frames) + bytes(4)
    return body + hashlib.sha256(body).digest()
