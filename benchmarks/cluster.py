"""Models whose data exceed one worker's memory limit, on one worker process and on two.

    python benchmarks/cluster.py [--megabytes 950] [--limit 900] [--models lasso logistic] [--no-times]

Each case runs in a process of its own, so that the driver's peak memory is its own. That process
also holds Dask's scheduler. A worker spills to disk the blocks that it cannot hold.
"""

import argparse
import logging
import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import dask
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster

import resolvent as rv

COLUMNS, BLOCK_ROWS = 250, 12_500
# Dask's defaults start to spill at 0.6 of the limit, where two workers would not hold the data either.
THRESHOLDS = {"target": 0.8, "spill": 0.85, "pause": 0.92, "terminate": 0.99}


def build(name: str, rows: int) -> rv.Problem:
    random, x = da.random.default_rng(0), rv.Variable(COLUMNS)
    A = random.uniform(-1, 1, size=(rows, COLUMNS), chunks=(BLOCK_ROWS, COLUMNS))
    b = A @ (np.arange(COLUMNS) < 10) + random.normal(size=rows, chunks=BLOCK_ROWS)
    loss = rv.square(A @ x - b) if name == "lasso" else rv.logistic(-rv.multiply(da.sign(b), A @ x))
    return rv.Problem(rv.Minimize(rv.mean(loss) + 0.01 * rv.norm1(x)))


def measure(name: str, rows: int, workers: int, limit: int) -> tuple[list[str], list[str]]:
    """The cells that are counts, and those that are times."""
    with (
        dask.config.set({f"distributed.worker.memory.{key}": share for key, share in THRESHOLDS.items()}),
        tempfile.TemporaryDirectory() as spill,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=limit * 10**6,
            local_directory=spill,
            dashboard_address=None,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        build(name, 1000 * workers).solve()  # loads the compiled kernels
        process, done = psutil.Process(), threading.Event()
        samples = [process.memory_info().rss]

        def sample() -> None:
            while not done.wait(0.02):
                samples.append(process.memory_info().rss)

        threading.Thread(target=sample, daemon=True).start()
        began = time.perf_counter()
        problem = build(name, rows)
        problem.solve()
        seconds, result = time.perf_counter() - began, problem.result
        done.set()
        spilled = sum(client.run(lambda dask_worker: dask_worker.data.spilled_total.disk).values())
    rounds, traffic = result.evaluations["rounds"], result.evaluations["bytes"]
    memory = f"{samples[0] / 1e6:.0f} → {max(samples) / 1e6:.0f}"
    counts = [result.status, f"{result.value:.7f}", str(rounds), f"{traffic / rounds / 1e3:.0f}", memory]
    return [*counts, f"{spilled / 1e6:.0f}"], [f"{seconds - result.solve_time:.1f}", f"{result.solve_time:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=950, help="the size of the matrix")
    parser.add_argument("--limit", type=int, default=900, help="each worker's memory limit in megabytes")
    parser.add_argument("--models", nargs="+", choices=["lasso", "logistic"], default=["lasso"])
    parser.add_argument(
        "--no-times", action="store_true", help="leave out the columns that depend on the machine's load"
    )
    args = parser.parse_args()
    rows = args.megabytes * 10**6 // (8 * COLUMNS)
    print(f"{rows} × {COLUMNS} ({args.megabytes} MB) in blocks of {BLOCK_ROWS} rows; {args.limit} MB a worker.\n")
    header = ["model", "workers", "status", "value", "rounds", "kB a round", "driver MB, start → peak", "spilled MB"]
    header += [] if args.no_times else ["load s", "solve s"]
    print("| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|", flush=True)
    for name in args.models:
        for workers in (1, 2):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                counts, times = pool.submit(measure, name, rows, workers, args.limit).result()
            print(
                "| " + " | ".join([name, str(workers), *counts, *([] if args.no_times else times)]) + " |", flush=True
            )


if __name__ == "__main__":
    main()
