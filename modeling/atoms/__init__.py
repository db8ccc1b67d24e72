"""The atoms of the language. Those that take complex arguments come with their rule for them."""

from ..complex.convex import (
    abs,
    lambda_max,
    lambda_min,
    lambda_sum_largest,
    lambda_sum_smallest,
    log_det,
    matmul,
    matrix_frac,
    norm1,
    norm_inf,
    normNuc,
    pnorm,
    quad_form,
    quad_over_lin,
    quantum_rel_entr,
    sigma_max,
    std,
    sum_squares,
    tr_inv,
    tv,
    var,
    von_neumann_entr,
)
from ..complex.linear import (
    bmat,
    broadcast_to,
    concatenate,
    conj,
    cumsum,
    diag,
    diff,
    hstack,
    imag,
    mean,
    real,
    reshape,
    squeeze,
    stack,
    sum,
    transpose,
    upper_tri,
    vec,
    vec_to_upper_tri,
    vstack,
)
from ..complex.products import conv2d, convolve, kron, multiply, outer, trace, vdot
from .custom import inf_conv
from .elementwise import entr, exp, huber, inv_pos, kl_div, log, log1p, logistic, power, rel_entr, sqrt, square, xexp
from .fitted import log_normcdf, loggamma
from .fourier import fft, fft2, fftn, ifft, ifft2, ifftn
from .matrix_norms import mixed_norm, norm, norm2
from .perspectives import perspective
from .piecewise import maximum, minimum, neg, pos, scalene
from .reductions import geo_mean, log_sum_exp, max, min, sum_largest, sum_smallest
from .semiconvex import mcp
from .statistics import cummax, cvar, dotsort, harmonic_mean, inv_prod, ptp
from .tensors import einsum, moveaxis, partial_trace, partial_transpose, permute_dims, quantum_cond_entr, swapaxes
from .weighted import weighted_log_sum_exp, weighted_norm2
from .wraps import (
    conv,
    deep_flatten,
    hermitian_wrap,
    promote,
    psd_wrap,
    scalar_product,
    skew_symmetric_wrap,
    symmetric_wrap,
)

__all__ = [
    "abs", "bmat", "broadcast_to", "concatenate", "conj", "conv", "conv2d", "convolve", "cummax", "cumsum", "cvar",
    "deep_flatten", "diag", "diff", "dotsort", "einsum", "entr", "exp", "fft", "fft2", "fftn", "geo_mean",
    "harmonic_mean", "hermitian_wrap", "hstack", "huber", "ifft", "ifft2", "ifftn", "imag", "inf_conv", "inv_pos",
    "inv_prod", "kl_div", "kron", "lambda_max", "lambda_min", "lambda_sum_largest", "lambda_sum_smallest", "log",
    "log1p", "log_det", "log_normcdf", "log_sum_exp", "loggamma", "logistic", "matmul", "matrix_frac", "max",
    "maximum", "mcp", "mean", "min", "minimum", "mixed_norm", "moveaxis", "multiply", "neg", "norm", "norm1", "norm2",
    "normNuc", "norm_inf", "outer", "partial_trace", "partial_transpose", "permute_dims", "perspective", "pnorm",
    "pos", "power", "promote", "psd_wrap", "ptp", "quad_form", "quad_over_lin", "quantum_cond_entr",
    "quantum_rel_entr", "real", "rel_entr", "reshape", "scalar_product", "scalene", "sigma_max",
    "skew_symmetric_wrap", "sqrt", "square", "squeeze", "stack", "std", "sum", "sum_largest", "sum_smallest",
    "sum_squares", "swapaxes", "symmetric_wrap", "tr_inv", "trace", "transpose", "tv", "upper_tri", "var", "vdot",
    "vec", "vec_to_upper_tri", "von_neumann_entr", "vstack", "weighted_log_sum_exp", "weighted_norm2", "xexp",
]  # fmt: skip
