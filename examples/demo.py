"""A first look: a large fused lasso, a denoised photograph, and a comparison with CVXPY."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, metrics

import resolvent as rv


def fused_lasso(rows, columns):
    """The model of Yan's experiment, with his weights at 500 rows. He gives no signal; ours has six plateaus."""
    rng = np.random.default_rng(0)
    truth = np.zeros(columns)
    for start in rng.choice(columns, 6, replace=False):
        truth[start : start + columns // 50] = rng.choice([-2.0, -1.0, 1.0, 2.0, 3.0])
    A = rng.standard_normal((rows, columns))
    b = A @ truth + 0.1 * rng.standard_normal(rows)

    x = rv.Variable(columns, name="x")
    penalty = 20 * rows / 500 * rv.norm1(x) + 200 * rows / 500 * rv.norm1(rv.diff(x))
    return rv.Problem(rv.Minimize(0.5 * rv.sum_squares(A @ x - b) + penalty)), x, truth


def recover_signal(rows, columns, output):
    print(f"1. Fused lasso, {rows} x {columns:,}\n", flush=True)
    problem, x, truth = fused_lasso(rows, columns)
    problem.solve()
    print(problem.explain(), problem.result, sep="\n")

    figure, axes = plt.subplots(figsize=(7.5, 2.6), layout="constrained")
    axes.plot(truth, color="0.75", linewidth=4, label="true signal")
    axes.plot(x.value, linewidth=1, label=f"recovered from {rows} measurements")
    axes.set(xlabel="entry", ylabel="value")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    save(figure, output / "fused_lasso.png")


def denoise(stride, output):
    photograph = data.camera()[::stride, ::stride] / 255
    noisy = photograph + 0.1 * np.random.default_rng(0).standard_normal(photograph.shape)
    print("\n2. Total-variation denoising, {} x {}\n".format(*noisy.shape), flush=True)

    X = rv.Variable(noisy.shape, name="X")
    problem = rv.Problem(rv.Minimize(0.5 * rv.sum_squares(X - noisy) + 0.08 * rv.tv(X)))
    problem.solve(tol=1e-4)
    print(problem.explain(), problem.result, sep="\n")

    figure, panels = plt.subplots(1, 2, figsize=(10, 5.3), layout="constrained")
    for axes, name, image in zip(panels, ("noisy", "denoised"), (noisy, X.value), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{name}: PSNR {metrics.peak_signal_noise_ratio(photograph, image, data_range=1):.1f} dB")
        axes.axis("off")
    save(figure, output / "denoised.png")


def save(figure, path):
    figure.savefig(path)
    print(f"Saved {path}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use small sizes")
    quick = parser.parse_args().quick
    output = Path("output")
    output.mkdir(exist_ok=True)

    print("The first run compiles kernels, and its times include that. Later runs read them from a cache.\n")
    recover_signal(*((50, 500) if quick else (500, 10_000)), output)
    denoise(8 if quick else 1, output)

    rows, columns = (20, 200) if quick else (50, 1000)
    print(f"\n3. Beside CVXPY: fused lasso, {rows} x {columns:,}\n", flush=True)
    print(rv.compare(fused_lasso(rows, columns)[0], methods=["auto", "pdhg"]))


if __name__ == "__main__":
    main()
