"""Improves a layout of 60 facilities by solving a dozen of them at a time exactly."""

import numpy as np

import qapbb

SIZE, FREE, ROUNDS = 60, 12, 150


def random_layout(rng: np.random.Generator) -> qapbb.Instance:
    flows = np.triu(rng.integers(1, 10, (SIZE, SIZE)) * (rng.random((SIZE, SIZE)) < 0.15), 1)
    cells = np.array(divmod(np.arange(SIZE), 10))
    return qapbb.Instance(flows, np.abs(cells[:, :, None] - cells[:, None]).sum(0))


def main() -> None:
    rng = np.random.default_rng(0)
    instance = random_layout(rng)
    layout = qapbb.tabu_search(instance, iterations=40).permutation
    cost = instance.objective(layout)
    print(f"start: {cost}")
    for number in range(1, ROUNDS + 1):
        # Free the facilities that stand near a random one, more or less.
        nearness = instance.B[layout[rng.integers(SIZE)], layout] + 4 * rng.random(SIZE)
        kept = nearness.argsort()[FREE:]
        sub = qapbb.qapreduce(instance, fixed={i: layout[i] for i in kept})
        # With the cutoff, the search ends as soon as it has shown that nothing is better.
        result = qapbb.solve(sub.instance, cutoff=cost - sub.constant, workers=1)
        if result.status == "optimal":
            layout, cost = sub.lift(result.permutation), sub.constant + result.objective
            print(f"round {number}: {cost}")
    print(f"end: {instance.objective(layout)}")


if __name__ == "__main__":
    main()
