"""A beamformer: complex weights for a line of antennas that hear one direction, and as little else as they can."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import resolvent as rv

antennas, target, jammer, half_width = 24, 20, -35, 8  # angles are in degrees


def steering(angles):
    """The phases at which a plane wave from each angle reaches antennas half a wavelength apart."""
    return np.exp(1j * np.pi * np.multiply.outer(np.sin(np.radians(angles)), np.arange(antennas)))


angles = np.linspace(-90, 90, 361)
aside = np.abs(angles - target) >= half_width

w = rv.Variable(antennas, complex=True, name="w")
heard = steering(target) @ w == 1
silenced = rv.abs(steering(jammer + np.linspace(-3, 3, 13)) @ w) <= 1e-3
problem = rv.Problem(rv.Minimize(rv.norm_inf(steering(angles[aside]) @ w)), [heard, silenced, rv.norm(w) <= 0.25])
problem.solve()

weights = {"equal weights": steering(target).conj() / antennas, "optimal weights": w.value}
decibels = {name: 20 * np.log10(np.abs(steering(angles) @ each) + 1e-9) for name, each in weights.items()}
print(
    problem.result, *(f"{name}: sidelobes at {gain[aside].max():.1f} dB" for name, gain in decibels.items()), sep="\n"
)
assert decibels["optimal weights"][aside].max() < decibels["equal weights"][aside].max() - 10

figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
for name, gain in decibels.items():
    axes.plot(angles, gain, label=name, color="0.7" if name == "equal weights" else "C0")
axes.set(xlabel="angle (degrees)", ylabel="gain (dB)", xlim=(-90, 90), ylim=(-70, 3))
axes.legend(loc="upper left")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/beamformer.png")
print("Saved output/beamformer.png")
