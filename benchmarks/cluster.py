"""A correlated lasso and a support vector machine on Parquet files that exceed one worker's memory limit.

    python benchmarks/cluster.py [--megabytes 800] [--limit 780] [--models lasso svm]

Each case runs in a process of its own, so that the driver's peak memory is its own. That process
also holds Dask's scheduler. A worker spills to disk the blocks that it cannot hold.
"""

import argparse
import logging
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client, LocalCluster
from measuring import apart, header, row

import resolvent as rv

COLUMNS, BLOCK_ROWS, FEW_ROWS, BLOCKS = 100, 25_000, 25_600, (4, 16, 64, 256)
# Dask's defaults start to spill at 0.6 of the limit, where two workers would not hold the data either.
THRESHOLDS = {"target": 0.8, "spill": 0.85, "pause": 0.92, "terminate": 0.99}


def table(seed: int, rows: int) -> np.ndarray:
    """Columns whose correlation is 0.99, and then the response."""
    rng = np.random.default_rng(seed)
    A = 0.995 * rng.standard_normal((rows, 1)) + 0.1 * rng.standard_normal((rows, COLUMNS))
    return np.column_stack([A, A[:, :20] @ np.cos(np.arange(20)) + 0.5 * rng.standard_normal(rows)])


def read(file: Path) -> np.ndarray:
    return np.column_stack(pq.read_table(file, use_threads=False).columns)


def build(name: str, data: da.Array) -> rv.Problem:
    A, b, x = data[:, :-1], data[:, -1], rv.Variable(COLUMNS)
    if name == "lasso":
        return rv.Problem(rv.Minimize(rv.mean(rv.square(A @ x - b)) + 1e-3 * rv.norm1(x)))
    return rv.Problem(rv.Minimize(rv.mean(rv.pos(1 - rv.multiply(da.sign(b), A @ x))) + 1e-3 * rv.sum_squares(x)))


@contextmanager
def workers_for(name: str, count: int, limit: int) -> Iterator[Client]:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR, "threads_per_worker": 1}
    with (
        dask.config.set({f"distributed.worker.memory.{key}": share for key, share in THRESHOLDS.items()}),
        tempfile.TemporaryDirectory() as spill,
        LocalCluster(n_workers=count, memory_limit=limit * 10**6, local_directory=spill, **options) as cluster,
        Client(cluster) as client,
    ):
        build(name, da.from_array(table(0, 1000), chunks=(250, -1))).solve()  # loads the compiled kernels
        yield client


def solved(problem: rv.Problem) -> tuple[str, int, float, float]:
    """The status, the rounds, the kilobytes of each, and the seconds."""
    began = time.perf_counter()
    problem.solve()
    counts = problem.result.evaluations
    return problem.status, counts["rounds"], counts["bytes"] / counts["rounds"] / 1e3, time.perf_counter() - began


def from_files(name: str, files: list[Path], workers: int, limit: int) -> None:
    with workers_for(name, workers, limit) as client:
        process, done = psutil.Process(), threading.Event()
        samples = [process.memory_info().rss]

        def sample() -> None:
            while not done.wait(0.05):
                samples.append(process.memory_info().rss)

        threading.Thread(target=sample, daemon=True).start()
        blocks = [da.from_delayed(dask.delayed(read)(file), (BLOCK_ROWS, COLUMNS + 1), float) for file in files]
        figures = solved(problem := build(name, da.concatenate(blocks)))
        done.set()
        spilled = sum(client.run(lambda dask_worker: dask_worker.data.spilled_total.disk).values())
    row(name, workers, *figures, f"{problem.value:.7f}", round(max(samples) / 1e6), round(spilled / 1e6))


def by_blocks(name: str, limit: int) -> None:
    with workers_for(name, 2, limit), dask.config.set({"array.chunk-size": "1kB"}):  # so that no chunks are joined
        for blocks in BLOCKS:
            data = da.from_array(table(0, FEW_ROWS), chunks=(FEW_ROWS // blocks, -1)).persist()
            row(name, blocks, *solved(build(name, data)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=800, help="the size of the matrix")
    parser.add_argument("--limit", type=int, default=780, help="each worker's memory limit in megabytes")
    parser.add_argument("--models", nargs="+", choices=["lasso", "svm"], default=["lasso", "svm"])
    args = parser.parse_args()
    figures = "status", "rounds", "kB a round", "seconds"
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{k}.parquet") for k in range(args.megabytes * 10**6 // (8 * COLUMNS * BLOCK_ROWS))]
        for seed, file in enumerate(files):
            columns = {str(j): column for j, column in enumerate(table(seed, BLOCK_ROWS).T)}
            pq.write_table(pa.table(columns), file, compression=None, use_dictionary=False)
        print(f"{len(files)} files of {BLOCK_ROWS} × {COLUMNS}, and {args.limit} MB a worker.")
        header("model", "workers", *figures, "value", "driver's peak MB", "spilled MB")
        for name in args.models:
            for workers in (1, 2):
                apart(from_files, name, files, workers, args.limit)
    print(f"\n{FEW_ROWS} rows on two workers.")
    header("model", "blocks", *figures)
    for name in args.models:
        apart(by_blocks, name, args.limit)


if __name__ == "__main__":
    main()
