"""Distributionally robust regression: fit against an adversary who reweights the samples."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import resolvent as rv

# One sample in ten comes from a group with another slope.
rng = np.random.default_rng(0)
n = 200
minority = np.arange(n) < n // 10
t = rng.uniform(0, 1, n)
A = np.column_stack([np.ones(n), t])
b = np.where(minority, 3.0, 1.0) * t + 0.1 * rng.standard_normal(n)

# The adversary's distribution p may give a sample up to five times its share.
w = rv.Variable(2, name="w")
p = rv.Variable(n, bounds=[0, 5 / n], name="p")
problem = rv.Problem(rv.MinMax(p @ rv.square(A @ w - b), minimize=[w], maximize=[p]), [rv.sum(p) == 1])
value = problem.solve()
print(problem.explain(), problem.result, sep="\n")

fits = {"least squares": np.linalg.lstsq(A, b)[0], "robust": w.value}
for name, fit in fits.items():
    loss = (A @ fit - b) ** 2
    print(
        f"{name:>13}: mean loss {loss[~minority].mean():.3f} on the majority, {loss[minority].mean():.3f} on the rest"
    )

# The adversary's best reply puts all weight on the worst fifth of the samples.
assert np.isclose(value, np.sort((A @ w.value - b) ** 2)[-n // 5 :].mean(), rtol=1e-4)

figure, axes = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
axes.scatter(t, b, s=6 + 4 * n * p.value, color="0.55", label="samples, sized by the adversary's weight")
for name, fit in fits.items():
    axes.plot([0, 1], [fit[0], fit.sum()], label=name)
axes.set(xlabel="feature", ylabel="response")
axes.legend(frameon=False)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/robust_regression.png")
print("Saved output/robust_regression.png")
