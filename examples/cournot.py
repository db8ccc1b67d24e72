"""A Cournot equilibrium as a variational inequality, with and without a shared cap on emissions."""

import numpy as np

import resolvent as rv

# Firm i makes q[i] at the marginal cost cost[i] + (q[i] / 5) ** growth[i].
cost = np.array([10.0, 8.0, 6.0, 4.0, 2.0])
growth = 1 / np.array([1.2, 1.1, 1.0, 0.9, 0.8])
emissions = np.array([1.0, 1.5, 2.0, 2.5, 3.0])
elasticity = 1.1


def price(total):
    return (5000 / total) ** (1 / elasticity)


def marginal_loss(q):
    """Each firm's marginal cost less its marginal revenue. It is no gradient, and has no Lipschitz constant."""
    return cost + (q / 5) ** growth - price(q.sum()) * (1 - q / (elasticity * q.sum()))


# The callable is evaluated only within the variable's bounds, where the price is finite.
q = rv.Variable(5, bounds=[1, None], name="q")
market = rv.VariationalInequality(marginal_loss, q)

rv.Problem(market).solve()
print(f"Free market: outputs {q.value.round(2)}, price {price(q.value.sum()):.2f}")
assert np.allclose(marginal_loss(q.value), 0, atol=1e-3)

# The dual of the cap is the price of a permit: the tax at which the firms choose to meet it.
cap = emissions @ q <= 300
rv.Problem(market, [cap]).solve()
print(f"With a cap:  outputs {q.value.round(2)}, price {price(q.value.sum()):.2f}, permit {cap.dual_value:.2f}")
assert np.allclose(marginal_loss(q.value) + cap.dual_value * emissions, 0, atol=1e-3)
