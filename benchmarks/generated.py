"""Solves generated instances, and prints the spread of the times for each family.

    python benchmarks/generated.py [FAMILY ...] [--sizes 14 18] [--count 20] [--first-seed 1000]

The solver's constants are tuned on seeds below 1000. Every run is a process of its own.
"""

import argparse

import numpy as np
from common import solve_in_process
from families import FAMILIES, generate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES)[:10])
    parser.add_argument("--sizes", type=int, nargs=2, default=(14, 18), metavar=("FROM", "TO"))
    parser.add_argument("--count", type=int, default=20, help="instances of each family")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    sizes, everything = range(arguments.sizes[0], arguments.sizes[1] + 1), []
    print("| family | proved | median, s | longest, s | its size and seed |\n|---|---|---|---|---|")
    for family in arguments.families:
        runs = []
        for number in range(arguments.count):
            n, seed = sizes[number % len(sizes)], arguments.first_seed + number
            result, seconds = solve_in_process(
                generate(family, n, seed), "--time-limit", arguments.time_limit, "--workers", 2
            )
            runs.append((seconds, result["status"] == "optimal", n, seed))
        times, proved, (longest, _, n, seed) = *list(zip(*runs))[:2], max(runs)
        cells = f"{sum(proved)} of {len(runs)}", f"{np.median(times):.1f}", f"{longest:.1f}"
        print("|", " | ".join([family, *cells, f"{n}, {seed}"]), "|", flush=True)
        everything += runs
    quick = sum(proved and seconds <= 5 for seconds, proved, *_ in everything)
    print(f"\n{quick} of {len(everything)} are proved within 5 s.")


if __name__ == "__main__":
    main()
