"""Colonel Blotto as a matrix game: both players' mixed strategies from one solve."""

import itertools

import numpy as np

import resolvent as rv


def deployments(troops, fields=3):
    """Every way to divide the troops among the fields."""
    return np.array([d for d in itertools.product(range(troops + 1), repeat=fields) if sum(d) == troops])


# The larger force takes a field. M holds the fields that the attacker wins, less those that it loses.
defences, attacks = deployments(8), deployments(10)
M = np.sign(attacks[None, :] - defences[:, None]).sum(axis=2)

x = rv.Variable(len(defences), nonneg=True, name="x")
y = rv.Variable(len(attacks), nonneg=True, name="y")
game = rv.Problem(rv.MinMax(x @ M @ y, minimize=[x], maximize=[y]), [rv.sum(x) == 1, rv.sum(y) == 1])
value = game.solve()

print(game.explain())
print(f"The game is worth {value:.4f} fields to the attacker. The defender's likeliest deployments:")
for k in np.argsort(-x.value)[:5]:
    print(f"  {defences[k]} with probability {x.value[k]:.3f}")

# At a saddle point, neither player gains by changing alone.
best_attack, best_defence = (x.value @ M).max(), (M @ y.value).min()
print(f"The best replies earn {best_attack:.5f} and concede {best_defence:.5f}.")
assert best_attack - best_defence < 1e-4
