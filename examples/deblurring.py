"""Matrix-free deblurring: the blur is a function, and its matrix is never formed."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from skimage import data, metrics

import resolvent as rv

photograph = data.camera()[60:220, 160:320] / 255
shape, size = photograph.shape, photograph.size


def blur(pixels):
    return gaussian_filter(pixels.reshape(shape), sigma=2.0, mode="reflect").ravel()


K = LinearOperator((size, size), matvec=blur, rmatvec=blur, dtype=float)  # this blur is its own adjoint
observed = K @ photograph.ravel() + 0.005 * np.random.default_rng(0).standard_normal(size)

# With a kernel at hand, rv.conv2d(kernel, X, "same") would stand for K @ X.flatten("C").
X = rv.Variable(shape, bounds=[0, 1], name="X")
problem = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(K @ X.flatten("C") - observed) + 2e-4 * rv.tv(X)))
problem.solve(tol=1e-3)
print(problem.explain(), problem.result, sep="\n")

images = {"blurred": observed.reshape(shape), "restored": X.value}
psnr = {name: metrics.peak_signal_noise_ratio(photograph, image, data_range=1) for name, image in images.items()}
assert psnr["restored"] > psnr["blurred"] + 3

figure, panels = plt.subplots(1, 2, figsize=(6, 3.3), layout="constrained")
for axes, (name, image) in zip(panels, images.items(), strict=True):
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_title(f"{name}: PSNR {psnr[name]:.1f} dB")
    axes.axis("off")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/deblurring.png")
print("Saved output/deblurring.png")
