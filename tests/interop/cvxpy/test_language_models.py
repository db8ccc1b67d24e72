"""Complex models and the rarer atoms give CVXPY's answer: as written, through the bridge, and exported."""

import cvxpy as cp
import numpy as np
import pytest
from language_models import MODELS

import resolvent as rv

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::RuntimeWarning", "error::resolvent.CvxpyWarning"
)


def dense(value):
    return value.toarray() if hasattr(value, "toarray") else value


@pytest.mark.parametrize("name", MODELS)
def test_a_model_has_cvxpys_answer(name):
    rv.register_with_cvxpy()
    reference, native, bridged = (MODELS[name](module) for module in (cp, rv, cp))
    optimum = pytest.approx(reference.solve(solver="CLARABEL"), rel=2e-5)
    assert rv.to_cvxpy(native).solve(solver="CLARABEL") == optimum
    assert native.solve() == optimum and bridged.solve(method="resolvent") == optimum
    for problem in (native, bridged):
        assert problem.status == "optimal"
        np.testing.assert_allclose(*(dense(p.var_dict["x"].value) for p in (problem, reference)), atol=2e-2)
        for ours, theirs in zip(problem.constraints, reference.constraints, strict=True):
            if isinstance(theirs, cp.PowConeND):
                np.testing.assert_allclose(ours.dual_value[1], theirs.dual_value[1], atol=5e-3)
            elif not isinstance(theirs, cp.SOC):  # CVXPY gives a complex one no dual
                np.testing.assert_allclose(ours.dual_value, theirs.dual_value, atol=5e-3)
    assert native.solve("interior_point", warm_start=False) == optimum
