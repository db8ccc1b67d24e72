"""A semidefinite program: the relaxation of maximum cut, rounded by random hyperplanes."""

import numpy as np

import resolvent as rv

rng = np.random.default_rng(0)
n = 40
edges = np.triu(rng.random((n, n)) < 0.2, 1)
adjacency = (edges | edges.T).astype(float)
laplacian = np.diag(adjacency.sum(axis=1)) - adjacency

# For sides s in {-1, 1}, the cut has sᵀ L s / 4 edges. X stands for s sᵀ.
X = rv.Variable((n, n), PSD=True, name="X")
unit_diagonal = rv.diag(X) == 1
problem = rv.Problem(rv.Maximize(rv.trace(laplacian @ X) / 4), [unit_diagonal])
bound = problem.solve()
print(problem.explain(), problem.result, sep="\n")

eigenvalues, eigenvectors = np.linalg.eigh(X.value)
sides = np.sign(eigenvectors * np.sqrt(eigenvalues.clip(0)) @ rng.standard_normal((n, 100)))
cut = np.einsum("ik,ij,jk->k", sides, laplacian, sides).max() / 4
print(f"Of {edges.sum()} edges, no cut has more than {bound:.2f}; rounding finds one with {cut:.0f}.")

# The duals prove the bound: diag(y) - L / 4 is semidefinite, and y sums to it.
y = unit_diagonal.dual_value
assert np.linalg.eigvalsh(np.diag(y) - laplacian / 4).min() > -1e-4
assert np.isclose(y.sum(), bound, rtol=1e-4) and 0.878 * bound <= cut <= bound
