"""Many small solves, as a heuristic makes them: the time of each, and the memory over all."""

import time
from statistics import median

import numpy as np
import psutil

import qapbb

CALLS, SIZE = 10_000, 10


def main() -> None:
    rng, seconds, megabytes = np.random.default_rng(0), [], []
    for call in range(1, CALLS + 1):
        a, b = rng.integers(0, 100, (2, SIZE, SIZE))
        # Every other instance is asymmetric.
        instance = qapbb.Instance(a, b) if call % 2 else qapbb.Instance(a + a.T, b + b.T)
        started = time.perf_counter()
        qapbb.solve(instance)
        seconds.append(time.perf_counter() - started)
        if call % (CALLS // 10) == 0:
            megabytes.append(round(psutil.Process().memory_info().rss / 1e6))
    asymmetric, symmetric = (1000 * median(seconds[k::2]) for k in (0, 1))
    print(f"median {symmetric:.1f} ms symmetric, {asymmetric:.1f} ms asymmetric")
    print(f"MB after each {CALLS // 10} calls: {megabytes}")


if __name__ == "__main__":
    main()
