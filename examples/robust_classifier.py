"""A classifier that is trained against an adversary who shifts the shares of groups, within a divergence."""

import numpy as np

import resolvent as rv

rng = np.random.default_rng(0)


def samples(count):
    """Features times labels. The first feature is weak but always right. The second misleads on one sample in ten."""
    is_minority = rng.random(count) < 0.1
    features = np.column_stack([1 + 0.7 * rng.standard_normal(count), np.where(is_minority, -1, 1)])
    return features + [0, 0.1] * rng.standard_normal((count, 1)), is_minority


(A, group), (unseen, is_minority) = samples(2000), samples(20_000)
shares = np.array([np.mean(~group), np.mean(group)])
w, p = rv.Variable(2, name="w"), rv.Variable(2, nonneg=True, name="p")
losses = rv.hstack([rv.mean(rv.logistic(-rows @ w)) for rows in (A[~group], A[group])])
nearby = [rv.sum(p) == 1, rv.sum(rv.rel_entr(p, shares)) <= 0.2]
problems = {
    "average": rv.Problem(rv.Minimize(shares @ losses)),
    "robust": rv.Problem(rv.MinMax(p @ losses, minimize=[w], maximize=[p]), nearby),
}

errors = {}
for name, problem in problems.items():
    problem.solve()
    is_wrong = unseen @ w.value <= 0
    errors[name] = is_wrong[is_minority].mean()
    print(f"{name:>7}: {is_wrong[~is_minority].mean():.1%} wrong on the majority, {errors[name]:.1%} on the minority")
print(f"The adversary raises the minority from {shares[1]:.0%} to {p.value[1]:.0%}.")
assert errors["robust"] < 0.8 * errors["average"]
