"""A lasso whose data are made on two worker processes and never leave them."""

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import resolvent as rv


def main() -> None:
    rows, columns, block = 200_000, 50, 25_000
    truth = np.zeros(columns)
    truth[[3, 17, 40]] = 2.0, -1.0, 0.5
    random = da.random.default_rng(0)
    A = random.normal(size=(rows, columns), chunks=(block, columns))
    b = A @ truth + random.normal(size=rows, chunks=block)

    x, weight = rv.Variable(columns), rv.Parameter(nonneg=True)
    problem = rv.Problem(rv.Minimize(rv.sum_squares(A @ x - b) / (2 * rows) + weight * rv.norm1(x)))
    for weight.value in (1.5, 0.7, 0.05):  # the blocks stay where they are from one solve to the next
        problem.solve()
        counts, support = problem.result.evaluations, np.flatnonzero(x.value).tolist()
        print(f"weight {weight.value}: {problem.status}, support {support}, ", end="")
        print(
            f"{counts['rounds']} rounds, {counts['bytes'] / 1e3:.0f} kB of vectors for {A.nbytes / 1e6:.0f} MB of data"
        )


if __name__ == "__main__":
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster, Client(cluster):
        main()
