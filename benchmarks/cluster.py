"""Many Dask workers against one, on loopback: python benchmarks/cluster.py [NAME [WORKERS]]

The workers share this machine's cores, so the work is counted, not timed.
"""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Any

from common import load
from distributed import Client

from qapbb.api.search_job import start_search
from qapbb.api.session import Session
from qapbb.cluster.executor import ClusterExecutor
from qapbb.model.statement import make_statement
from qapbb.nodes.plan import Strategy
from qapbb.search.limits import Limits

sizes: list[int] = []  # of each order, and of each result
send, fetch = ClusterExecutor._send, ClusterExecutor._fetch


def counted_send(executor: ClusterExecutor, worker: str, function: Any, order: Any) -> Any:
    sizes.append(len(order))
    return send(executor, worker, function, order)


async def counted_fetch(executor: ClusterExecutor, future: Any) -> bytes:
    sizes.append(len(result := await fetch(executor, future)))
    return result


def measure(name: str, client: Client, workers: int) -> float:
    """The counted work in seconds."""
    (instance, best), busy = load(name, 1), []
    session = Session(Limits(), client, [lambda job: busy.append(len(job.state.in_flight))])
    sizes.clear()
    started = time.process_time()
    result = start_search(session, make_statement(instance), Strategy())
    if (result.status, result.objective) != ("optimal", best):
        raise SystemExit(f"{name} is wrong: {result}")
    work, tasks = session.job.state.ledger.work / 1e6, len(sizes) / 2
    print(
        f"| {workers} | {work:.1f} | {1 - sum(busy) / len(busy) / workers:.0%} | {tasks:.0f} | "
        f"{1e3 * (time.process_time() - started) / tasks:.1f} | {sum(sizes) / tasks / 1e3:.0f} |",
        flush=True,
    )
    return work


def main(name: str = "nug28", most: str = "16") -> None:
    ClusterExecutor._send, ClusterExecutor._fetch = counted_send, counted_fetch
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, works = f"tcp://127.0.0.1:{port}", []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def daemon(*words: str) -> None:
            command = [sys.executable, "-m", "dask", *words, *local]
            stack.callback(subprocess.Popen(command, stderr=subprocess.DEVNULL).kill)

        daemon("scheduler", "--port", str(port))
        client = stack.enter_context(Client(address))
        print("| workers | work, s | idle | tasks | client, ms a task | kB a task |")
        print("|---" * 6 + "|")
        for present, workers in ((0, 1), (1, int(most))):
            for _ in range(workers - present):
                daemon("worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "2GB")
            client.wait_for_workers(workers)
            works.append(measure(name, client, workers))
    print(f"\n{most} workers do {works[1] / works[0]:.2f} times the work of one.")


if __name__ == "__main__":
    main(*sys.argv[1:])
