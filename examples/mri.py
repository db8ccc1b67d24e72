"""An undersampled MRI scan: a complex image from a fifth of its Fourier coefficients, by total variation."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, transform

import resolvent as rv

n, rng = 128, np.random.default_rng(0)
down, across = np.meshgrid(*[np.linspace(-1, 1, n)] * 2, indexing="ij")
phase = np.exp(1j * (0.8 * across + 0.5 * down**2))  # an uneven field turns the spins
head = transform.resize(data.shepp_logan_phantom(), (n, n), order=0, anti_aliasing=False) * phase

# Low frequencies hold most of the energy, so they are sampled more often.
frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(n)] * 2))
sampled = rng.random((n, n)) < 0.07 + np.exp(-frequency / 0.14)
noise = 0.003 * (rng.standard_normal(sampled.sum()) + 1j * rng.standard_normal(sampled.sum()))
scan = np.fft.fft2(head, norm="ortho")[sampled] + noise

X = rv.Variable((n, n), complex=True, name="X")
misfit = rv.fft2(X, norm="ortho")[sampled] - scan
problem = rv.Problem(rv.Minimize(rv.sum_squares(misfit) + 2e-3 * rv.tv(X)))
problem.solve(tol=1e-4)
print(problem.result)

filled = np.zeros((n, n), dtype=complex)
filled[sampled] = scan
images = {"zero-filled": np.fft.ifft2(filled, norm="ortho"), "total variation": X.value}
errors = {name: np.linalg.norm(image - head) / np.linalg.norm(head) for name, image in images.items()}
assert errors["total variation"] < errors["zero-filled"] / 5

figure, panels = plt.subplots(1, 3, figsize=(8.4, 3.1), layout="constrained")
shown = {f"{sampled.mean():.0%} of the frequencies": np.fft.fftshift(sampled)}
shown |= {f"{name}: error {errors[name]:.1%}": np.abs(image) for name, image in images.items()}
for axes, (title, image) in zip(panels, shown.items(), strict=True):
    axes.imshow(image, cmap="gray", vmin=0, vmax=0.6)
    axes.set_title(title)
    axes.axis("off")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/mri.png")
print("Saved output/mri.png")
