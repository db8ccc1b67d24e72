"""FISTA on a smooth function plus a function of an orthogonal transform."""

import numpy as np
import pytest
from twin_models import reference, twins

import resolvent as rv

TERMS = {
    "sparse coefficients": lambda m, z: (0.5 * m.norm1(z - 0.1), []),
    "groups": lambda m, z: (m.norm(z[:6]) + 2 * m.norm(z[6:]), []),
    "bounds": lambda m, z: (0, [z <= 0.1]),
}


def model_with(term, rows, skew=0.0):
    def model(m, rng):
        Q, x = 3 * np.linalg.qr(rng.normal(size=(20, 20)))[0][:rows], m.Variable(20)
        own, constraints = TERMS[term](m, (Q + skew * rng.normal(size=Q.shape)) @ x)
        return m.Minimize(m.sum_squares(rng.normal(size=(40, 20)) @ x - rng.normal(size=40)) + own), constraints

    return model


@pytest.mark.parametrize("rows", [12, 20])
@pytest.mark.parametrize("term", TERMS)
def test_values_and_duals_agree_with_the_reference(term, rows):
    ours, theirs = twins(model_with(term, rows))
    reference(theirs)
    assert ours.solve(method="fista", tol=1e-8) == pytest.approx(theirs.value, rel=1e-6)
    assert ours.status == "optimal"
    for own, other in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(own.dual_value, other.dual_value, atol=1e-4)


def test_a_transform_that_is_only_nearly_orthogonal_is_refused():
    with pytest.raises(rv.MethodError, match="neither smooth nor"):
        twins(model_with("sparse coefficients", 20, skew=1e-8))[0].solve(method="fista")
