"""What a certificate costs: whole processes, two workers, rows and columns shuffled.

python benchmarks/certificates.py [NAME ...] [--repeats K]
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

from common import load, solve_in_process

import qapbb

INSTANCES = ("nug28", "ste36a", "tai20a", "tai35b", "esc32c", "tai64c")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=INSTANCES)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| instance | solve, s | with a certificate, s | verify, s | MB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.names:
            instance, proof, rows = load(name, 1)[0], Path(folder, "proof"), []
            for _ in range(arguments.repeats):
                result, plain = solve_in_process(instance, "--workers", 2)
                proving = solve_in_process(instance, "--workers", 2, "--certificate", proof)[1]
                started, verdict = time.perf_counter(), qapbb.verify(instance, proof)
                if not verdict.optimal or verdict.objective != result["objective"]:
                    raise SystemExit(f"{name}: {verdict}")
                checking = time.perf_counter() - started
                rows.append((plain, proving, checking, proof.stat().st_size / 1e6))
            cells = (f"{median(column):.1f}" for column in zip(*rows))
            print(f"| {Path(name).stem} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
