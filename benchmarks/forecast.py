"""The time left as shown, over the true one: python benchmarks/forecast.py [NAME ...]"""

import sys

import numpy as np
from common import load

import qapbb

INSTANCES = ("nug28", "rou20", "kra30b")


def main() -> None:
    print("| instance | seconds | shown from | ratio at 25% | 50% | 75% | median factor |")
    print("|---" * 7 + "|")
    for name in sys.argv[1:] or INSTANCES:
        seen: list[qapbb.Progress] = []
        total = qapbb.solve(load(name, 1)[0], workers=2, callback=seen.append).seconds
        shown = [p for p in seen if p.seconds_left is not None]
        shares = np.array([p.seconds / total for p in shown])
        ratios = np.array([p.seconds_left / (total - p.seconds) for p in shown])
        middle = ratios[(shares >= 0.25) & (shares <= 0.75)]
        cells = [*np.interp([0.25, 0.5, 0.75], shares, ratios)]
        cells.append(np.median(np.maximum(middle, 1 / middle)))
        figures = " | ".join(f"{cell:.2f}" for cell in cells)
        print(f"| {name} | {total:.0f} | {shares[0]:.0%} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
