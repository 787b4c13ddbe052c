"""What each technique is worth on each family, by counted work: prints the table of the docs.

    python benchmarks/ablation.py [TECHNIQUE ...] [--families NAME ...] [--cap FACTOR]

A cell is the geometric mean of the work without the technique over the work with all. One worker
counts the same work on a busy machine as on an idle one. A run is stopped at the cap.
"""

import argparse
import math
from statistics import geometric_mean

from common import load
from families import generate

import qapbb
from qapbb.api.search_job import start_search
from qapbb.api.session import Session
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import make_strategy
from qapbb.search.limits import Limits
from qapbb.techniques.registry import TECHNIQUES

# Names in QAPLIB, or a generated family and a size. The last two ask more, or name a bound.
FAMILIES = {
    "grids": ["nug20", "nug22", "scr20"],
    "random": ["tai15a", "tai17a"],
    "clustered": ["tai25b", "tai30b", ("buildings", 20)],
    "sparse": ["chr20a", "chr22b", ("tree", 18)],
    "twins": ["esc16c", "esc32d", "esc32c"],
    "lines": [("corridor", 17), ("corridor", 19)],
    "groups": [("groups", 25), ("groups", 30)],
    "penalties": [("penalties", 14), ("penalties", 16)],
    "planted": [("planted", 30), ("planted", 42)],
    "heavy": [("heavy", 14), ("heavy", 15)],
    "squares": [("square", 14), ("metrics", 14)],
    "few": [("few", 14), ("few", 16)],
    "rankings": [("ranking", 26), ("ranking", 28)],
    "molecules": [("molecules", 40), ("molecules", 50), ("molecules", 56)],
    "moves": ["nug15", "nug20", "nug22"],
    "QPB": ["nug17", "nug18"],
}
LEAST_WORK = 20_000  # stands for what no bound counts


def question(family: str, instance: qapbb.Instance) -> dict:
    moves = {"initial": range(instance.n), "max_moves": 5 if instance.n > 20 else 9}
    return moves if family == "moves" else {}


def counted(instance: qapbb.Instance, family: str, without: tuple, cap: float) -> tuple[float, set]:
    """The work, and the techniques that ran."""
    session = Session(Limits(workers=1), watchers=[lambda job: job.state.ledger.work > cap])
    strategy = make_strategy("QPB" if family == "QPB" else "auto", True, 0, without=without)
    result = start_search(session, make_statement(instance, **question(family, instance)), strategy)
    return min(session.job.state.ledger.work, cap) + LEAST_WORK, set(result.techniques)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("techniques", nargs="*", default=TECHNIQUES)
    parser.add_argument("--families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--cap", type=float, default=4, help="times the work with all techniques")
    arguments = parser.parse_args()
    print("| family |", " | ".join(arguments.techniques), "|")
    print("|---" * (1 + len(arguments.techniques)) + "|")
    for family in arguments.families:
        ratios = {name: [] for name in arguments.techniques}
        for member in FAMILIES[family]:
            instance = load(member, 1)[0] if isinstance(member, str) else generate(*member, 1)
            whole, ran = counted(instance, family, (), math.inf)
            for name, own in ratios.items():
                cap = arguments.cap * whole
                own.append(counted(instance, family, (name,), cap)[0] / whole if name in ran else 1)
        cells = (
            ">" * (max(own) >= arguments.cap) + f"{geometric_mean(own):.2f}"
            if set(own) != {1}
            else ""
            for own in ratios.values()
        )
        print(f"| {family} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
