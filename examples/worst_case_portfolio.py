"""The portfolio with the best worst-case return, under a limit on its worst-case risk."""

import numpy as np

import resolvent as rv

# Means and covariances are estimated from five years of monthly returns.
rng, n, months = np.random.default_rng(0), 8, 60
shocks = rng.standard_normal((months, 1)) + rng.standard_normal((months, n))
returns = np.linspace(0.01, 0.03, n) + np.linspace(0.02, 0.06, n) * shocks
mean, S = returns.mean(axis=0), np.cov(returns.T)
error_bars = 0.15 * np.sqrt(np.outer(S.diagonal(), S.diagonal()))

w, shift, Sigma = rv.Variable(n, name="w"), rv.Variable(n, name="shift"), rv.Variable((n, n), PSD=True, name="Sigma")
gain = rv.saddle_min((mean + np.linalg.cholesky(S / months) @ shift) @ w, [shift], [rv.norm(shift) <= 1])
risk = rv.saddle_max(rv.quad_form(w, Sigma), [Sigma], [rv.abs(Sigma - S) <= error_bars])

limit = 0.04**2
for name, (aim, variance) in {"nominal": (mean @ w, rv.quad_form(w, S)), "robust": (gain, risk)}.items():
    rv.Problem(rv.Maximize(aim), [rv.sum(w) == 1, variance <= limit]).solve()
    print(f"{name:>7}: {w.value.round(2)}")
    print(f"{'':9}return {mean @ w.value:.2%}, at worst {gain.value:.2%}; volatility at worst {risk.value**0.5:.2%}")

# Sigma holds the worst case of the robust portfolio.
assert np.isclose(w.value @ Sigma.value @ w.value, limit, rtol=1e-3)
