"""How soon a solve first holds the optimum, on relabelled instances and with two workers."""

import sys

from common import load

import qapbb

INSTANCES = (
    "nug20", "nug24", "nug30", "tai17a", "tai20a", "rou20", "kra30a", "chr25a", "had20", "tai20b",
    "els19", "esc32g", "bur26a", "bur26h", "tai25b", "lipa40b",
)  # fmt: skip


def main() -> None:
    for name in ("nug15", "chr20c"):  # loads the kernels
        qapbb.solve(load(name)[0])
    for name in sys.argv[1:] or INSTANCES:
        (instance, best), times = load(name, relabel=1), []

        def stop_at_optimum(
            progress: qapbb.Progress, best: float = best, times: list = times
        ) -> bool:
            times += [progress.seconds] if progress.objective == best else []
            return bool(times)

        qapbb.solve(instance, workers=2, time_limit=60, callback=stop_at_optimum)
        print(name, f"{times[0]:.2f} s" if times else "not within 60 s", flush=True)


if __name__ == "__main__":
    main()
