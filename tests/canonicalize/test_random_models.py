"""Random nested models agree with CVXPY in value and duals."""

import pytest
from twin_models import dual_bound, random_model, reference, twins

import resolvent as rv
from resolvent.modeling.nearest import nearest_value


@pytest.mark.parametrize("seed", range(40))
def test_random_model(seed):
    ours, theirs = twins(random_model, seed)
    expected = pytest.approx(reference(theirs), rel=2e-5, abs=2e-5)
    assert ours.solve() == expected
    assert ours.status == "optimal"
    # A point that is right to the tolerance may lie just outside an atom's domain.
    assert all(c.value(1e-3) or nearest_value(rv.max(c.expr)) <= 1e-3 for c in ours.constraints)
    assert dual_bound(ours, theirs) == expected
