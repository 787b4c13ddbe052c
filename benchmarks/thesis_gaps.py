"""Our verified gaps beside the thesis's, cell by cell.

    python benchmarks/thesis_gaps.py GAPS.csv OUT.csv [--only MLX,MS] [--instances nug12,had14]

GAPS.csv transcribes the thesis's tables, with the columns instance, framework, level, threshold
and gap_percent. OUT.csv grows as cells finish; cells already in it are not run again.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path
from statistics import median

from common import load

import qapbb

LARGEST = {"ML": 30, "MLX": 30, "MS": 30, "IIMS": 30, "VL": 15, "ES": 15, "ESC": 15}
KEY = ("instance", "framework", "level", "threshold")


def read_rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def measure(cell: dict[str, str]) -> list[object] | None:
    instance, best = load(cell["instance"])
    if instance.n > LARGEST[cell["framework"]]:
        return None
    options = {"level": int(cell["level"]), "threshold": float(cell["threshold"])}
    bound = qapbb.lower_bound(instance, cell["framework"], orientation="best", **options)
    if bound.value > best:
        raise SystemExit(f"{cell}: the bound {bound.value} is above the optimum {best}")
    gap = 100 * (1 - bound.value / best) if best else 0.0
    return [*map(cell.get, KEY), cell["gap_percent"], f"{gap:.2f}", f"{bound.seconds:.1f}"]


def summarise(rows: list[dict[str, str]]) -> None:
    groups, misses = defaultdict(list), []
    for row in rows:
        groups[row["framework"]].append(row)
        printed = float(row["printed"].replace("fail", "inf"))
        if float(row["gap"]) > printed + max(0.3, 0.01 * printed):
            misses.append(row)
    for name, group in groups.items():
        failed = sum(row["printed"] == "fail" for row in group)
        print(
            f"{name}: {len(group) - failed} printed cells, {sum(row in misses for row in group)} "
            f"missed; {failed} failed in the thesis; median "
            f"{median(float(row['seconds']) for row in group):.1f} s"
        )
    for row in misses:
        print("missed:", *map(row.get, KEY), f"printed {row['printed']}, ours {row['gap']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gaps", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", default=",".join(LARGEST))
    parser.add_argument("--instances")
    arguments = parser.parse_args()
    if not arguments.out.exists():
        arguments.out.write_text(",".join([*KEY, "printed", "gap", "seconds"]) + "\n")
    done = {tuple(map(row.get, KEY)) for row in read_rows(arguments.out)}
    for cell in read_rows(arguments.gaps):
        wanted = cell["instance"] in (arguments.instances or cell["instance"]).split(",")
        wanted &= cell["framework"] in arguments.only.split(",")
        if wanted and tuple(map(cell.get, KEY)) not in done and (row := measure(cell)):
            with arguments.out.open("a") as file:
                print(*row, sep=",", file=file)
    summarise(read_rows(arguments.out))


if __name__ == "__main__":
    main()
