"""A model in any frame has the value, the point and the duals of the plain one."""

import numpy as np
import pytest
from twin_models import flat, reference, twins

from resolvent.canonicalize.conditioning import Framing
from resolvent.canonicalize.conditioning.frame import Frame
from resolvent.canonicalize.conditioning.framing import View
from resolvent.canonicalize.conditioning.whitening import Basis
from resolvent.operators.functions import Cone, Eigenvalues
from resolvent.solving.stages.source import ModelSource

CHANGES = ["origin", "basis", "units", "cones"]


def random_frame(rows, own, changes):
    rng, n = np.random.default_rng(0), rows.size
    origin, units = rng.normal(size=n), 2.0 ** rng.integers(-2, 3, n)
    basis = Basis(np.array([own - 1, 0, 1]), np.eye(3) + np.triu(rng.uniform(0.2, 1, (3, 3))), 1.0)
    cones = {
        int(term.slots[0]): R.tocsr()
        for term in rows.model.terms
        if isinstance(f := term.function, Cone | Eigenvalues)
        and (R := f.balancing(rng.uniform(0.2, 5, f.size))) is not None
    }
    return Frame(
        origin * ("origin" in changes),
        basis if "basis" in changes else None,
        cones if "cones" in changes else {},
        units if "units" in changes else None,
    )


def hold_in_frame(monkeypatch, changes):
    """Make every solve start in a random frame, and stay there. Return the list of the frames that get used."""
    start, make_view, frames = ModelSource.__init__, View.__init__, []

    def view_in_frame(view, framing, model):
        make_view(view, framing, model)
        view.frame = random_frame(view.rows, framing.own, changes)
        frames.append(view.frame)

    def start_in_frame(source, canonical, point, feasibility=False, framing=None):
        start(source, canonical, point, feasibility, Framing(canonical.size, changes=1))

    monkeypatch.setattr(View, "__init__", view_in_frame)
    monkeypatch.setattr(ModelSource, "__init__", start_in_frame)
    monkeypatch.setattr(ModelSource, "reframed", lambda *arguments: None)
    return frames


def polyhedron(m, rng):
    x = m.Variable(5)
    gain = rng.normal(size=5) @ x - m.sum_squares(x - 2 * rng.normal(size=5)) - m.norm1(x) / 4 + 3
    return m.Maximize(gain), [x >= -0.5, x[1] <= 0.1, rng.normal(size=(2, 5)) @ x <= 0.2, m.sum(x) == 1]


def defined_variable(m, rng):
    x, y = m.Variable(4), m.Variable(3)
    cost = m.sum_squares(x - 1) + m.sum(m.huber(y))
    return m.Minimize(cost), [y == rng.normal(size=(3, 4)) @ x + 2, x <= 0.7]


def cones(m, rng):
    x = m.Variable(6)
    cost = m.sum_squares(x - np.array([2.0, 1, 0.5, 0.3, 0.2, 3]))
    return m.Minimize(cost), [m.ExpCone(x[0] + 0.5, x[1], 2 * x[2]), m.PowCone3D(x[3], x[4] + 1, x[5], 0.3)]


def matrices(m, rng):
    X, root = m.Variable((3, 3)), rng.normal(size=(3, 3))
    gain = m.log_det(X + X.T + np.eye(3)) - m.sum_squares(X - root)
    return m.Maximize(gain), [X + X.T << np.diag([0.5, 1.0, 2.0])]


def lifted_atoms(m, rng):
    x = m.Variable(4)
    cost = m.sum_squares(x - 2) + m.quad_over_lin(x[:2], x[2] + 1)
    return m.Minimize(cost), [m.sum(m.exp(x)) <= 9, m.norm(x[1:], 2) <= 1.2]


@pytest.mark.parametrize("changes", [*([change] for change in CHANGES), CHANGES], ids="+".join)
@pytest.mark.parametrize("method", ["douglas_rachford", "interior_point"])
@pytest.mark.parametrize("build", [polyhedron, defined_variable, cones, matrices, lifted_atoms])
def test_a_frame_changes_no_answer(build, method, changes, monkeypatch):
    ours, theirs = twins(build)
    optimum, frames = reference(theirs), hold_in_frame(monkeypatch, changes)
    ours.solve(method=method, tol=1e-8)
    assert frames
    assert ours.status == "optimal"
    assert ours.value == pytest.approx(optimum, rel=1e-6)
    assert ours.result.bound is None or ours.objective.sense * (optimum - ours.result.bound) >= -1e-8 * abs(optimum)
    for mine, other in zip(ours.variables(), sorted(theirs.variables(), key=lambda v: v.id), strict=True):
        np.testing.assert_allclose(mine.value, other.value, atol=1e-3)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(flat(mine.dual_value), flat(other.dual_value), atol=2e-3, err_msg=str(mine))


def test_the_way_in_undoes_the_way_out():
    rng = np.random.default_rng(0)
    basis = Basis(np.array([3, 0]), rng.normal(size=(2, 2)), 1.0)
    frame, z = Frame(rng.normal(size=5), basis, {}, 2.0 ** np.arange(5)), rng.normal(size=5)
    np.testing.assert_allclose(frame.outward(z), basis.whole(5) @ (frame.units * z))
    np.testing.assert_allclose(frame.inward(frame.origin + frame.outward(z)), z)
