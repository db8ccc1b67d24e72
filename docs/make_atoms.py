"""Write docs/atoms.md from the code. Run it after adding or changing an atom: `python docs/make_atoms.py`."""

import inspect
from pathlib import Path

import numpy as np

import resolvent as rv
from resolvent.modeling import atoms
from resolvent.solving.habits.names import REASONS

INTRODUCTION = """\
# Atoms

<!-- Written by docs/make_atoms.py. Change the atoms' docstrings, and run it again. -->

Each atom is a function of `rv`. Where CVXPY has it, the name and the value are the same, except
[where noted](cvxpy.md#what-differs).
Which of them take complex arguments is in [the language](language.md#complex-numbers).
`conv2d` and `inf_conv` are described under [your own pieces](custom.md).

The tables give what the [curvature rules](language.md#curvature-rules) know of each atom: its curvature, its sign, and
its monotonicity in each argument that holds variables. ↗ is increasing, ↘ decreasing, and – neither. ± is increasing
for a nonnegative argument and decreasing for a nonpositive one. An argument that is not monotone must be affine.
"""
SECTIONS = {
    "Entry by entry": ("elementwise", "piecewise"),
    "Fits to special functions": ("fitted",),
    "Norms": ("norms", "matrix_norms"),
    "Reductions and statistics": ("reductions", "statistics"),
    "Products and quadratics": ("arithmetic", "quadratic"),
    "Eigenvalues and singular values": ("spectral", "quantum"),
    "Perspective and infimal convolution": ("perspectives", "custom"),
    "Across the players of a [game](minimax.md)": ("weighted",),
    "Semiconvex penalties": ("semiconvex",),
    "Linear maps": ("affine",),
    "Fourier transforms": ("fourier",),
    "Tensors": ("tensors",),
    "Shapes and complex parts": ("shapes", "linear"),
    "Other names of CVXPY's": ("wraps",),
}
DATA = np.eye(2)
# How to try the atoms that do not take just one matrix.
TRIALS = {
    "bmat": lambda X: rv.bmat([[X]]),
    "broadcast_to": lambda X: rv.broadcast_to(X, (2, 2, 2)),
    "concatenate": lambda X: rv.concatenate([X]),
    "conv2d": lambda X: rv.conv2d(DATA, X),
    "convolve": lambda X: rv.convolve(DATA[0], X[0]),
    "hstack": lambda X: rv.hstack([X]),
    "inf_conv": lambda X: rv.inf_conv(rv.norm1, rv.sum_squares, X),
    "kl_div": lambda X, Y: rv.kl_div(X, Y),
    "kron": lambda X: rv.kron(DATA, X),
    "matmul": lambda X: rv.matmul(DATA, X),
    "matrix_frac": lambda X, P: rv.matrix_frac(X, P + P.T),
    "maximum": lambda X, Y: rv.maximum(X, Y),
    "minimum": lambda X, Y: rv.minimum(X, Y),
    "multiply": lambda X: rv.multiply(DATA, X),
    "norm": lambda X: rv.norm(X[0]),
    "norm2": lambda X: rv.norm2(X[0]),
    "outer": lambda X: rv.outer(DATA[0], X[0]),
    "quad_form": lambda X: rv.quad_form(X[0], DATA),
    "quad_over_lin": lambda X, Y: rv.quad_over_lin(X, Y[0, 0]),
    "rel_entr": lambda X, Y: rv.rel_entr(X, Y),
    "reshape": lambda X: rv.reshape(X, 4, "C"),
    "scalene": lambda X: rv.scalene(X, 1, 2),
    "stack": lambda X: rv.stack([X]),
    "sum_largest": lambda X: rv.sum_largest(X, 2),
    "sum_smallest": lambda X: rv.sum_smallest(X, 2),
    "vdot": lambda X: rv.vdot(DATA, X),
    "vstack": lambda X: rv.vstack([X]),
    "power": lambda X: rv.power(X, 3),
    "conv": lambda X: rv.conv(DATA[0], X[0]),
    "cvar": lambda X: rv.cvar(X[0], 0.5),
    "dotsort": lambda X: rv.dotsort(X, DATA),
    "einsum": lambda X: rv.einsum("ij,jk", DATA, X),
    "lambda_sum_largest": lambda X: rv.lambda_sum_largest(X, 2),
    "lambda_sum_smallest": lambda X: rv.lambda_sum_smallest(X, 2),
    "moveaxis": lambda X: rv.moveaxis(X, 0, 1),
    "partial_trace": lambda X: rv.partial_trace(X, (1, 2)),
    "partial_transpose": lambda X: rv.partial_transpose(X, (1, 2)),
    "permute_dims": lambda X: rv.permute_dims(X, (1, 0)),
    "perspective": lambda X: rv.perspective(rv.sum_squares(X), rv.Variable(nonneg=True)),
    "promote": lambda X: rv.promote(X[0, 0], (2,)),
    "quantum_cond_entr": lambda X: rv.quantum_cond_entr(X, (1, 2)),
    "quantum_rel_entr": lambda X, Y: rv.quantum_rel_entr(X, Y),
    "scalar_product": lambda X: rv.scalar_product(DATA, X),
    "swapaxes": lambda X: rv.swapaxes(X, 0, 1),
    "vec_to_upper_tri": lambda X: rv.vec_to_upper_tri(X[0, :1]),
    "weighted_log_sum_exp": lambda X: rv.weighted_log_sum_exp(X, DATA),
    "weighted_norm2": lambda X: rv.weighted_norm2(X, DATA),
    "imag": lambda X: rv.imag(1j * X),
}
# These were tried with one value of an argument that decides their properties.
CONDITIONS = {"power": "p = 3", "pnorm": "p ≥ 1", "inf_conv": "h ≥ 0", "quad_form": "P ⪰ 0"}
CONDITIONS |= {"dotsort": "W ≥ 0", "perspective": "a convex f ≥ 0", "xexp": "x ≥ 0"}
CONDITIONS |= dict.fromkeys(["weighted_log_sum_exp", "weighted_norm2"], "a constant y")
CONDITIONS |= dict.fromkeys(["conv", "einsum", "scalar_product"], "data ≥ 0")
CONDITIONS |= dict.fromkeys(["conv2d", "convolve", "kron", "matmul", "multiply", "outer", "vdot"], "data ≥ 0")
# No trial shows these: the one has no argument of its own, and the other needs a sign.
MONOTONE = {"perspective": "–", "xexp": "↗"}


def monotonicity(trial, count, place):
    """Found by passing arguments that are convex or concave, and seeing which of them the rules accept."""
    X = rv.Variable((2, 2))
    convex = trial(*[X] * count).is_convex()

    def keeps_curvature(argument):
        result = trial(*(argument if k == place else X for k in range(count)))
        return result.is_convex() if convex else result.is_concave()

    same, opposite = (rv.square(X), -rv.square(X))[:: 1 if convex else -1]
    if keeps_curvature(same + X):
        return "↗"
    if keeps_curvature(opposite + X):
        return "↘"
    return "±" if keeps_curvature(same) else "–"


def row(name):
    atom, trial = getattr(rv, name), TRIALS.get(name)
    count = len(inspect.signature(trial).parameters) if trial else 1
    trial = trial or atom
    sample = trial(*(rv.Variable((2, 2), nonneg=name == "xexp") for _ in range(count)))
    parameters = (p.replace(annotation=p.empty) for p in inspect.signature(atom).parameters.values())
    curvature = sample.curvature.lower() if sample.is_dcp() else "neither"
    properties = curvature + {"NONNEGATIVE": ", ≥ 0", "NONPOSITIVE": ", ≤ 0"}.get(sample.sign, "")
    cells = [
        f"`{name}({', '.join(map(str, parameters))})`",
        " ".join(atom.__doc__.split()).replace("|", "\\|"),
        properties + (f" (for {CONDITIONS[name]})" if name in CONDITIONS else ""),
        MONOTONE.get(name) or " ".join(monotonicity(trial, count, place) for place in range(count)),
    ]
    return f"| {' | '.join(cells)} |"


def page():
    section_of = {module: title for title, modules in SECTIONS.items() for module in modules}
    rows = {title: [] for title in SECTIONS}
    for name in sorted(atoms.__all__):
        rows[section_of[getattr(rv, name).__module__.rpartition(".")[2]]].append(row(name))
    head = "| atom | meaning | curvature, sign | monotone |\n| --- | --- | --- | --- |"
    offered = "".join("\n".join([f"\n## {title}\n", head, *rows[title], ""]) for title in SECTIONS)
    others = (f"| {', '.join(f'`{name}`' for name in names.split())} | {why} |\n" for why, names in REASONS.items())
    return INTRODUCTION + offered + "\n## Not offered\n\n| CVXPY's name | why not |\n| --- | --- |\n" + "".join(others)


if __name__ == "__main__":
    Path(__file__).with_name("atoms.md").write_text(page(), encoding="utf-8")
