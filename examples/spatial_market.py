"""Prices and shipments of two goods between three plants and four towns, as a variational inequality."""

import numpy as np

import resolvent as rv

rng = np.random.default_rng(0)
freight = np.linalg.norm(rng.uniform(0, 5, (3, 1, 2)) - rng.uniform(0, 5, (4, 2)), axis=2)
base_cost, top_price = rng.uniform(2, 6, (3, 2)), rng.uniform(20, 30, (4, 2))

made, sold = rv.Variable((3, 2), nonneg=True, name="made"), rv.Variable((4, 2), nonneg=True, name="sold")
shipped = [rv.Variable((3, 4), nonneg=True, name=f"shipped{good}") for good in range(2)]

# The first good's sales depress the second's price more than the reverse, so this is no gradient.
cost = base_cost + 0.05 * rv.square(made)
price = top_price - sold @ np.array([[1.0, 0.8], [0.1, 1.0]])
market = rv.VariationalInequality([cost, -price, *(freight + 0.1 * flow for flow in shipped)], [made, sold, *shipped])
balances = [rv.sum(flow, axis=1) == made[:, good] for good, flow in enumerate(shipped)]
balances += [rv.sum(flow, axis=0) == sold[:, good] for good, flow in enumerate(shipped)]
rv.Problem(market, balances).solve()
print(f"Prices in the towns:\n{price.value.round(2)}\nShipments of the first good:\n{shipped[0].value.round(2)}")

# No route leaves a profit, and those that are used break even.
for good, flow in enumerate(shipped):
    loss = cost.value[:, [good]] + freight + 0.1 * flow.value - price.value[:, good]
    assert loss.min() > -1e-3 and np.abs(loss * flow.value).max() < 1e-2
