"""Questions with rules, terms, capacities and moves, beside OR-Tools' CP-SAT.

    python benchmarks/rules.py [NAME ...] [--cp-sat] [--seed N]

Every run is a process of its own, on two workers.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np
from common import QAPLIB, solve_in_process

import qapbb

CP_SAT_SECONDS = 30
Question = tuple[qapbb.Instance, dict]


def nugent(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The flows, and the grid."""
    own = qapbb.read(QAPLIB / f"{name}.dat")
    return (own.B, own.A) if np.count_nonzero(own.A) == own.n * (own.n - 1) else (own.A, own.B)


def symmetric(count: int, share: float, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(rng.integers(1, 10, (count, count)) * (rng.random((count, count)) < share), 1)
    return upper + upper.T


def heaviest_apart(name: str, count: int) -> Question:
    flows, grid = nugent(name)
    heaviest = np.argsort(-np.triu(flows), axis=None, kind="stable")[:count]
    return qapbb.Instance(flows, grid), {"apart": [(*divmod(k, len(grid)), 3) for k in heaviest]}


def with_adjacency(rng: np.random.Generator) -> Question:
    flows, grid = nugent("nug20")
    second = qapbb.Instance(3 * symmetric(20, 0.1, rng), 1 * (grid > 1))
    return qapbb.Instance(flows, grid) + second, {}


def few_moves(rng: np.random.Generator) -> Question:
    return qapbb.Instance(*nugent("nug30")), {"initial": rng.permutation(30), "max_moves": 6}


def random_pairs(among: int, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    return [rng.choice(among, 2, False) for _ in range(count)]


def guests(tables: int, seats: int, share: float, rules: int, rng: np.random.Generator) -> Question:
    """It costs to part two who are acquainted."""
    count, parted = tables * seats, 1 - np.eye(tables, dtype=int)
    instance = qapbb.Instance(symmetric(count, share, rng), parted, capacity=seats)
    return instance, {"apart": [(*pair, 1) for pair in random_pairs(count, rules, rng)]}


def grid_of(rows: int, columns: int) -> np.ndarray:
    cells = np.array(divmod(np.arange(rows * columns), columns))
    return np.abs(cells[:, :, None] - cells[:, None]).sum(0)


def large_layout(rng: np.random.Generator) -> Question:
    pairs, instance = (
        random_pairs(200, 50, rng),
        qapbb.Instance(symmetric(200, 0.1, rng), grid_of(10, 20)),
    )
    rules = {"apart": [(*p, 12) for p in pairs[:25]], "near": [(*p, 2) for p in pairs[25:]]}
    return instance, rules | {"time_limit": 10}


def tasks(capacity: int, rng: np.random.Generator) -> Question:
    instance = qapbb.Instance(symmetric(1000, 0.01, rng), grid_of(4, 4), capacity=capacity)
    return instance, {"apart": [(*p, 1) for p in random_pairs(1000, 50, rng)], "time_limit": 10}


QUESTIONS = {
    "nug15-apart": lambda _: heaviest_apart("nug15", 4),
    "nug22-apart": lambda _: heaviest_apart("nug22", 6),
    "nug20-adjacency": with_adjacency,
    "nug30-moves": few_moves,
    "guests24": lambda rng: guests(4, 6, 0.3, 0, rng),
    "guests40": lambda rng: guests(5, 8, 0.15, 5, rng),
    "layout200": large_layout,
    "tasks-64": lambda rng: tasks(64, rng),
    "tasks-1000000": lambda rng: tasks(10**6, rng),
}


def flags_of(instance: qapbb.Instance, asked: dict, folder: str) -> list[object]:
    words: list[object] = ["--workers", 2, "--time-limit", asked.get("time_limit", 60)]
    for kind in ("apart", "near"):
        words += [f"--{kind}={i + 1}:{k + 1}:{d}" for i, k, d in asked.get(kind, ())]
    if "initial" in asked:
        qapbb.write_solution(today := Path(folder, "today.sln"), instance, asked["initial"])
        words += ["--initial", today, "--max-moves", asked["max_moves"]]
    return words


def run_cp_sat(instance: qapbb.Instance, asked: dict) -> str:
    """A variable for each facility's location. A pair's cost is an element of its table, or for
    guests a Boolean that is true if they are parted."""
    from ortools.sat.python import cp_model

    model, (n, m), costs = cp_model.CpModel(), instance.shape, []
    x = np.array([[model.new_bool_var("") for _ in range(m)] for _ in range(n)])
    place, apart = [model.new_int_var(0, m - 1, "") for _ in range(n)], instance.terms[0][1]
    for own, row in zip(place, x):
        model.add_exactly_one(row)
        model.add(own == row @ np.arange(m))
    for j, column in enumerate(x.T):
        model.add(sum(column) <= (1 if instance.capacity is None else instance.capacity[j]))
    for i, k, d in asked.get("apart", ()):
        for j in range(m):
            model.add_at_most_one([x[i, j], *x[k, apart[j] < d]])
    if "initial" in asked:
        model.add(sum(x[np.arange(n), asked["initial"]]) >= n - asked["max_moves"])
    for i, k in itertools.combinations(range(n), 2):
        table = sum(a[i, k] * b + a[k, i] * b.T for a, b in instance.terms)
        if table.any() and instance.capacity is not None:
            costs.append(int(table.max()) * (parted := model.new_bool_var("")))
            for first, second in zip(x[i], x[k]):
                model.add(first == second).only_enforce_if(~parted)
        elif table.any():
            costs.append(model.new_int_var(table[apart > 0].min(), table.max(), ""))
            model.add_element(place[i] * m + place[k], table.ravel().tolist(), costs[-1])
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = CP_SAT_SECONDS, 2
    if (status := solver.solve(model)) == cp_model.OPTIMAL:
        return f"{solver.wall_time:.1f}, with {solver.objective_value:.0f}"
    found = f"{solver.objective_value:.0f}" if status == cp_model.FEASIBLE else "no plan"
    return f"over {CP_SAT_SECONDS}, with {found} and the bound {solver.best_objective_bound:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=QUESTIONS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cp-sat", action="store_true")
    arguments = parser.parse_args()
    print("| question | result | seconds |" + " CP-SAT |" * arguments.cp_sat)
    print("|---|---|---|" + "---|" * arguments.cp_sat)
    for name in arguments.names:
        instance, asked = QUESTIONS[name](np.random.default_rng(arguments.seed))
        with tempfile.TemporaryDirectory() as folder:
            result, seconds = solve_in_process(instance, *flags_of(instance, asked, folder))
        outcome = f"{result['status']}, {result['objective']}"
        outcome += f", bound {result['lower_bound']}" * (result["status"] != "optimal")
        cells = [name, outcome, f"{seconds:.1f}"]
        if arguments.cp_sat:
            cells.append("" if "time_limit" in asked else run_cp_sat(instance, asked))
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
