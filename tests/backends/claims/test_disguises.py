"""No disguise of a planted model gives a false claim. `benchmarks/disguises.py` runs thousands more."""

import pytest
from disguises import disguised

pytestmark = pytest.mark.filterwarnings("ignore::resolvent.ConvergenceWarning")

ONCE_FALSE = [196, 206, 217, 274, 449, 1257, 1387, 1423, 1492, 2894, 3222, 3232, 10325, 21399, 21934, 23435, 23604]
ONCE_FALSE += [1187, 30027, 30100, 30357, 31139, 33331, 61845, 61943, 63919, 64457, 64990, 100088, 400608]
ONCE_RAISED = [100434, 104736]


@pytest.mark.parametrize("seed", [*range(150), *ONCE_FALSE, *ONCE_RAISED])
def test_no_claim_is_false(seed):
    case = disguised(seed)
    case.problem.solve(max_iters=1500)
    kind, reason = case.verdict(1e-6)
    assert kind != "false", f"{case.name}: {reason}"


def test_nearly_all_are_solved():
    cases = [case for case in map(disguised, range(150, 220)) if case.truth != "no optimum"]
    for case in cases:
        case.problem.solve(max_iters=3000)
    assert sum(case.verdict(1e-6).kind == "right" for case in cases) >= 0.9 * len(cases)
