"""Newton steps whose gains never end are told from those that converge."""

import numpy as np
import pytest

import resolvent as rv
from resolvent.backends.claims.stopping import Residuals, Verdict
from resolvent.backends.control.drift import Drift


def ends_at(value, gap=lambda k: 0.1, steps=100):
    """The step at which a run with these values and gaps is given up, or None."""
    drift = Drift(1e-6)
    for k in range(1, steps):
        drift.see(k, rv.Candidate(np.full(1, 2.0**k), np.zeros(1)), Verdict(Residuals(1e-8, 1e-8, gap(k)), 0, value(k)))
        if drift.leads_nowhere:
            return k
    return None


@pytest.mark.parametrize("value", [lambda k: -k, lambda k: 1.3**k], ids=["falling logarithm", "rising pole"])
def test_gains_that_never_end(value):
    assert ends_at(value) <= 40


def test_a_drift_that_meets_rounding_is_not_waited_for():
    assert 24 < ends_at(lambda k: -min(k, 24)) <= 40


def test_gains_that_shrink_are_no_drift():
    assert ends_at(lambda k: 1 + 1e9 * 0.7**k) is None


def test_a_drift_that_arrives_goes_on():
    assert ends_at(lambda k: -min(k, 24), gap=lambda k: 0.1 if k < 28 else 1e-5) is None
