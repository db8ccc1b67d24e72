"""Fourier transforms, total variation and convolution of images and volumes."""

import numpy as np
import pytest
import scipy.signal
from language_models import normal

import resolvent as rv

VOLUME = normal(4, 5, 3)


def holding(value):
    return rv.Variable(value.shape, value=value, complex=np.iscomplexobj(value))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fft", {}),
        ("fft", {"n": 7, "axis": 0, "norm": "ortho"}),
        ("fft2", {"s": (3, 6), "norm": "forward"}),
        ("fft2", {"axes": (2, 0)}),
        ("fftn", {}),
        ("fftn", {"s": (-1, 2), "axes": (0, 1)}),
    ],
)
@pytest.mark.parametrize("prefix", ["", "i"])
@pytest.mark.parametrize("data", [VOLUME, VOLUME.real], ids=["complex", "real"])
def test_a_transform_is_numpys(name, options, prefix, data):
    expected = getattr(np.fft, prefix + name)(data, **options)
    for module in (rv, np.fft):
        np.testing.assert_allclose(getattr(module, prefix + name)(holding(data), **options).value, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"norm": "unit"}, "norm"),
        ({"axes": (0, 3)}, "axis 3"),
        ({"axes": (0, 0)}, "different"),
        ({"s": (0, 2)}, "positive"),
    ],
)
def test_bad_arguments_of_a_transform(options, cause):
    with pytest.raises(ValueError, match=cause):
        rv.fft2(holding(VOLUME), **options)


def variation(data, axes):
    """The other axes hold channels."""
    kept = tuple(slice(n - (k in axes)) for k, n in enumerate(data.shape))
    squares = sum(np.abs(np.diff(data, axis=k)[kept]) ** 2 for k in axes)
    return np.sqrt(squares.sum(axis=tuple(k for k in range(data.ndim) if k not in axes))).sum()


@pytest.mark.parametrize("data", [VOLUME, VOLUME.real], ids=["complex", "real"])
def test_variation_and_convolution(data):
    X, kernel = holding(data), data[:2, :3, :2] ** 2
    assert rv.tv(X).value == pytest.approx(variation(data, (0, 1, 2)))
    assert rv.tv(X, channel_axis=-1).value == pytest.approx(variation(data, (0, 1)))
    assert rv.tv(X, channel_axis=0).value == pytest.approx(variation(data, (1, 2)))
    assert rv.tv(X[0], X[1]).value == pytest.approx(variation(data[:2], (1, 2)))
    for mode in ("full", "same", "valid"):
        np.testing.assert_allclose(
            rv.convolve(kernel, X, mode).value, scipy.signal.convolve(data, kernel, mode), atol=1e-10
        )
        coloured = scipy.signal.convolve(data, kernel[..., :1], mode)
        np.testing.assert_allclose(rv.conv2d(kernel[..., 0], X, mode).value, coloured, atol=1e-10)


def test_a_small_scan_agrees_with_cvxpy():
    X, seen = rv.Variable(VOLUME.shape, complex=True), VOLUME.real > 0
    misfit = rv.fftn(rv.convolve(VOLUME[:2, :2, :2], X, "same"), norm="ortho")[seen] - VOLUME[seen]
    table = rv.compare(rv.Problem(rv.Minimize(rv.sum_squares(misfit) + 0.3 * rv.tv(X) + rv.norm1(X) / 10)), "auto")
    assert table["auto"].status == "optimal" and table["auto"].error < 1e-5


def test_a_large_transform_is_applied_and_never_written_out():
    signal = normal(1 << 15)
    x = rv.Variable(signal.size, complex=True)
    rv.Problem(rv.Minimize(rv.sum_squares(rv.fft(x, norm="ortho") - signal) + 2 * rv.norm1(x))).solve()
    pulled = np.fft.ifft(signal, norm="ortho")
    np.testing.assert_allclose(x.value, pulled * np.maximum(1 - 1 / np.abs(pulled), 0), atol=1e-3)
