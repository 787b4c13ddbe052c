"""Certifies and verifies lower bounds of open instances.

python benchmarks/records.py [NAME ...] [--minutes M] [--keep FOLDER]
"""

import argparse
import tempfile
import time
from pathlib import Path

from common import load

import qapbb

# The highest that we found published: in QAPLIB, in Mittelmann's list, or by Brixius and Goux.
PUBLISHED = {
    "sko49": 22_941, "sko56": 33_449, "sko64": 47_078, "sko72": 64_455, "sko81": 88_359,
    "sko90": 112_423, "sko100a": 143_846, "sko100b": 145_522, "sko100c": 139_881,
    "sko100d": 141_289, "sko100e": 140_893, "sko100f": 140_691, "tai35a": 2_216_648,
    "tai40a": 2_843_314, "wil50": 48_397, "tai50a": 4_390_982, "tai80b": 801_397_334,
    "tai256c": 44_200_000,
}  # fmt: skip
_LARGEST_WITH_BRANCHING = 50  # beyond it, the root alone takes the time


def certify(instance: qapbb.Instance, proof: Path, seconds: float) -> None:
    if instance.n <= _LARGEST_WITH_BRANCHING:
        qapbb.solve(instance, time_limit=seconds, certificate=proof, focus="bound")
    else:
        qapbb.lower_bound(instance, "DNN", time_limit=seconds, certificate=proof)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the certificates")
    arguments = parser.parse_args()
    print("| instance | verified | published | best known | minutes | MB | verify, s |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names:
            (instance, best), started = load(name), time.perf_counter()
            proof = Path(arguments.keep or scratch, f"{name}.cert")
            try:
                certify(instance, proof, 60 * arguments.minutes)
            except qapbb.InputError as error:
                print(f"| {name} | {error} |", flush=True)
                continue
            made = time.perf_counter()
            verdict = qapbb.verify(instance, proof)
            if not verdict or verdict.lower_bound > best:
                raise SystemExit(f"{name}: {verdict}")
            print(
                f"| {name} | {verdict.lower_bound:,} | {PUBLISHED.get(name, 0):,} | {best:,} | "
                f"{(made - started) / 60:.1f} | {proof.stat().st_size / 1e6:.0f} | "
                f"{time.perf_counter() - made:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
