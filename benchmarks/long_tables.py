"""Time and memory of reading long lists and order lines: python benchmarks/long_tables.py"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = """
import resource, sys, time, qapbb
started = time.perf_counter()
qapbb.read_tables(**{sys.argv[1]: sys.argv[2]}, grid="25x20", note=lambda _: None)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
print(f"{time.perf_counter() - started:.1f} | {peak:.0f}")
"""


def main() -> None:
    print("| table | rows | seconds | MB |\n|---|---|---|---|")
    for kind, header in ("flow", "From,To,Trips"), ("orders", "Order,Item,Quantity"):
        for count in 250_000, 1_000_000:
            first, second, amounts = np.random.default_rng(0).integers(1, 500, (3, count))
            keys = (f"Item {k}" for k in first) if kind == "flow" else np.arange(count) // 4
            rows = (f"{key},Item {k},{amount}" for key, k, amount in zip(keys, second, amounts))
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "table.csv")).write_text("\n".join([header, *rows]))
                figures = subprocess.check_output(
                    [sys.executable, "-c", READ, kind, path], text=True
                )
            print(f"| {kind} | {count:,} | {figures.strip()} |", flush=True)


if __name__ == "__main__":
    main()
