"""Two-stage planning: capacity is bought now, and sales follow once the demand is known.

The scenarios are the rows of a Dask array. Each block of them keeps its own sales, and the blocks
agree on the capacity. With a `distributed.Client` open, the same script runs on its workers.
"""

import dask.array as da
import numpy as np

import resolvent as rv

scenarios, products = 60, 3
demand = da.random.default_rng(0).uniform(1, 5, (scenarios, products), chunks=(30, products))
price, cost = np.array([3.0, 4.0, 5.0]), np.array([1.13, 1.27, 2.21])

capacity = rv.Variable(products, nonneg=True)
sales = rv.Variable((scenarios, products), nonneg=True)
profit = rv.mean(sales @ price) - cost @ capacity
problem = rv.Problem(rv.Maximize(profit), [sales <= capacity, sales <= demand])
problem.solve()

print(f"{problem.status} in {problem.result.evaluations['rounds']} rounds: expected profit {problem.value:.4f}")
print("capacity:              ", capacity.value.round(4))
known = demand.compute()
fractiles = [np.quantile(known[:, k], 1 - cost[k] / price[k], method="inverted_cdf") for k in range(products)]
print("the newsvendor formula:", np.round(fractiles, 4))
