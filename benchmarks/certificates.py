"""What a certificate costs: whole processes, two workers, the median of three."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import QAPLIB, load

INSTANCES = ("nug20", "tai17a", "nug25", "chr25a", "bur26a", "esc16a")


def timed(*words: object) -> tuple[float, dict]:
    started = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-m", "qapbb", *map(str, words), "--json", "-q"]
    )
    return time.perf_counter() - started, json.loads(output)


def main() -> None:
    print(
        "| instance | solve, s | with certificate | ratio | verify, s | MB |\n" + "|---" * 6 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or INSTANCES:
            source, proof, rows = QAPLIB / f"{name}.dat", Path(folder, name), []
            for _ in range(3):
                plain = timed("solve", source, "--workers", 2)[0]
                proving = timed("solve", source, "--workers", 2, "--certificate", proof)[0]
                checking, verdict = timed("verify", source, proof)
                if not verdict["optimal"] or verdict["objective"] != load(name)[1]:
                    raise SystemExit(f"{name}: {verdict}")
                rows.append((plain, proving, proving / plain, checking, proof.stat().st_size / 1e6))
            print(
                f"| {name} |",
                " | ".join(f"{median(column):.2f}" for column in zip(*rows)),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
