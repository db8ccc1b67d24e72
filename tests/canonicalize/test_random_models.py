"""Random nested models agree with CVXPY in value and duals."""

import pytest
from twin_models import dual_bound, random_model, reference, twins


@pytest.mark.parametrize("seed", range(40))
def test_random_model(seed):
    ours, theirs = twins(random_model, seed)
    expected = pytest.approx(reference(theirs), rel=2e-5, abs=2e-5)
    assert ours.solve() == expected
    assert ours.status == "optimal"
    assert all(constraint.value(1e-3) for constraint in ours.constraints)
    assert dual_bound(ours, theirs) == expected
