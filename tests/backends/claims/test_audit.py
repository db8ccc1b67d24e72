"""The audit is handed spoiled points and certificates, and sound ones."""

import numpy as np
import pytest

import resolvent as rv
from resolvent.backends.claims.audit import Audit, Witness
from resolvent.backends.claims.certificates import descent_ray, infeasibility
from resolvent.backends.claims.determinants import determinant_slack
from resolvent.operators import functions as F
from resolvent.operators.fields import Gradient
from resolvent.operators.functions.scalar import NegLog
from resolvent.operators.functions.spectral import SymmetricMatrices
from resolvent.operators.linear import Dense

RNG = np.random.default_rng(12)
TIMES = np.arange(40.0)
READINGS = 0.1 * TIMES + RNG.standard_normal(40)
NOTHING = np.empty(0)


def blocks(*functions):
    return F.Blocks.stacked((f, str) for f in functions)


def audit(problem, x, u=None, v=NOTHING, s=NOTHING, witness=None):
    x, v, s = (np.array(part, dtype=float) for part in (x, v, s))
    candidate = rv.Candidate(x, np.zeros(x.size) if u is None else np.array(u, dtype=float), v, s)
    value = (problem.F.value(x) if problem.F else 0.0) + problem.B.value(x) + problem.C.value(problem.A @ x)
    with np.errstate(all="ignore"):
        return Audit(problem, 1e-6, witness)(candidate, value, 0.0, 0.0)


def least_squares(A, b):
    return rv.Inclusion(Gradient(Dense(A), blocks(F.Separable(b.size, q=2.0, centre=b))))


def test_a_least_squares_solution_passes_and_a_point_beside_it_does_not():
    A = np.column_stack([TIMES, np.ones(40)])
    x = np.linalg.lstsq(A, READINGS)[0]
    assert audit(least_squares(A, READINGS), x).fault is None
    assert audit(least_squares(A, READINGS), x + np.array([0, 0.02])).fault == "gain"


@pytest.mark.parametrize("start", [1e6, 1.7e9, 1.7e12])
def test_a_fit_without_its_intercept_is_refused_although_its_gradient_nearly_vanishes(start):
    A = np.column_stack([1 + TIMES / start, np.ones(40)])
    slope = A[:, 0] @ READINGS / (A[:, 0] @ A[:, 0])
    assert np.abs(A.T @ (slope * A[:, 0] - READINGS)).max() < 1e3 / start
    assert audit(least_squares(A, READINGS), [slope, 0]).fault == "gain"


@pytest.mark.parametrize("x", [1e7, 1e12, 1e17])
@pytest.mark.parametrize("slope", [lambda x: -1 / x, lambda x: 0.0], ids=["true slope", "slope lost in rounding"])
def test_a_point_far_out_on_a_logarithm_is_refused(x, slope):
    problem = rv.Inclusion(B=blocks(F.Separable(1, phi=NegLog())))
    assert audit(problem, [x], [slope(x)]).fault == "gain"


def test_duals_of_the_size_of_a_huge_cost_prove_nothing():
    """Minimise x₀ + 2 x₁ + 1e18 x₂ on the simplex. Beside a dual of 1e18 the two small costs look alike."""
    cost = np.array([1.0, 2.0, 1e18])
    B, C = blocks(F.Separable(3, c=cost, lower=0.0)), blocks(*[F.Separable(1, lower=1.0, upper=1.0)] * 2)
    problem = rv.Inclusion(None, B, np.ones((2, 3)), C)
    assert audit(problem, [1, 0, 0], [1, 1, 1], [1, 1], [-1, 0]).fault is None
    assert audit(problem, [0, 1, 0], [0, 2, 0], [1, 1], [-1e18, 1e18]).fault == "rounding"


@pytest.mark.parametrize(
    ("cone", "inside", "outside"),
    [
        (F.RotatedCone(np.ones(1), 3), [1e-12, 0.5, 1e-6], [1e-12, 0.5, 2e-6]),
        (F.RotatedCone(np.ones(1), 3), [1e18, 0.5, 1e9], [1e18, 0.5, 2e9]),
        (F.ExponentialCone(np.ones(1), 3), [-33, 1, 1e-14], [-30, 1, 1e-14]),
        (F.PowerCone(np.array([0.25]), 3), [1e-16, 1, 1e-4], [1e-16, 1, 2e-4]),
        (F.Eigenvalues(F.Separable(2, lower=0.0), 2, True), [1e12, 1e4, 1e4, 1e-4], [1e12, 2e4, 2e4, 1e-4]),
    ],
    ids=["tiny square", "huge square", "exponential", "power", "semidefinite"],
)
def test_a_large_entry_of_a_cone_excuses_no_small_one(cone, inside, outside):
    for point, fault in ((inside, None), (outside, "constraint")):
        x = np.array(point, dtype=float)
        problem = rv.Inclusion(None, blocks(F.Separable(x.size, lower=x, upper=x)), np.eye(x.size), blocks(cone))
        assert audit(problem, x, v=cone.resolvent(x, 1.0), s=np.zeros(x.size)).fault == fault


@pytest.mark.parametrize("spoiled", [1.0, 1.5, 1e-6])
def test_the_slope_of_a_log_determinant_is_checked_in_any_units(spoiled):
    units, f = np.outer([1e8, 1e-8], [1e8, 1e-8]), F.Eigenvalues(F.Separable(2, phi=NegLog(), weight=3.0), 2, False)
    V, S = np.array([[2.0, 1], [1, 1]]) * units, -3 * spoiled * np.array([[1.0, -1], [-1, 2]]) / units
    slack = determinant_slack(F.Moved(f, -1.0, V.ravel() / 2), -V.ravel() / 2, -S.ravel())
    assert slack == pytest.approx(6 * (spoiled - 1 - np.log(spoiled)), abs=1e-12)


def test_multipliers_that_cancel_hide_no_slope():
    """Both rows say x₀ = x₁, and the optimum is at (1, 1)."""
    squares = Gradient(Dense(np.eye(2)), blocks(F.Separable(2, q=2.0, centre=1.0)))
    twice = Dense(np.array([[1.0, -1.0], [1.0, -1.0]]))
    problem = rv.Inclusion(squares, None, twice, blocks(F.Separable(2, lower=0.0, upper=0.0)))
    assert audit(problem, [0, 0], v=[0, 0], s=[1e18, -1e18]).fault is not None


def test_a_violation_that_the_duals_have_not_noticed_is_priced():
    """Minimise x₀ + 1 with x₀ ≥ 3 - 1e10 (1 - x₁) and x₁ = 1. At x₀ = 0 the row is off by 3e-10 of its terms."""
    B = blocks(F.Separable(2, c=np.array([1.0, 0]), lower=np.array([1.0, 1]), upper=np.array([np.inf, 1])))
    problem = rv.Inclusion(None, B, np.array([[-1, 1e10]]), blocks(F.Separable(1, upper=1e10 - 3)))
    assert audit(problem, [1, 1], v=[1e10 - 3], s=[0]).fault == "gap"


def test_the_objective_as_it_was_written_must_agree():
    A = np.column_stack([TIMES, np.ones(40)])
    x, (least,) = np.linalg.lstsq(A, READINGS)[:2]
    for written, fault in ((least, None), (1.001 * least, "value"), (np.inf, "value")):
        assert audit(least_squares(A, READINGS), x, witness=Witness(lambda c, value=written: value)).fault == fault


def band(start, width):
    """|a t + b - y| ≤ width, for points that a line meets to within 0.5 and a constant only to within 2.4."""
    y = 0.1 * TIMES + np.tile([0.0, 1.0], 20)
    A = np.column_stack([1 + TIMES / start, np.ones(40)])
    return rv.Inclusion(None, None, A, blocks(F.Separable(40, lower=y - width, upper=y + width)))


def test_a_certificate_that_excludes_only_the_near_points_is_refused():
    y = np.zeros(40)
    y[[0, 39]] = 1, -1
    assert infeasibility(band(1e12, 0.6), y) is None


def test_a_certificate_with_noise_is_mended():
    y = np.zeros(40)
    y[[0, 1, 2]] = 1, -2, 1
    ray = infeasibility(problem := band(10.0, 0.4), y * (1 + 1e-7 * RNG.standard_normal(40)))
    assert np.abs(problem.A.T @ ray.s).max() <= 1e-12 * np.abs(ray.s).max()
    assert infeasibility(band(10.0, 0.6), y) is None


def test_noise_that_passes_for_a_multiplier_is_mended():
    """x₀ - x₁ ≥ 1 and x₁ - x₀ ≥ 0 conflict. Unequal duals lean on the bound of one unknown, and miss the other's."""
    B, C = blocks(F.Separable(2, lower=0.0)), blocks(F.Separable(2, lower=np.array([1.0, 0])))
    ray = infeasibility(rv.Inclusion(None, B, np.array([[1.0, -1], [-1, 1]]), C), -np.array([1, 1 + 1e-10]))
    assert ray is not None
    assert not ray.u.any()


def test_a_certificate_whose_error_hides_in_a_small_entry_is_refused():
    """t ≥ x² and x ≥ 1e9 can hold, but the duals (1e-18, 2, -2e-9) leave an error of only 1e-18 in t."""
    cone = F.moved(F.RotatedCone(np.ones(1), 3), 1.0, np.array([0, 0.5, 0]))
    problem = rv.Inclusion(
        None, blocks(F.Separable(2, lower=np.array([-np.inf, 1e9]))), np.array([[1.0, 0], [0, 0], [0, 1]]), blocks(cone)
    )
    assert infeasibility(problem, -np.array([1e-18, 2, -2e-9])) is None


def test_a_ray_whose_error_hides_in_a_small_entry_is_refused():
    """Maximise x with x² ≤ t. Along (1, 1e-9) the cone is missed by 1e-18."""
    cone = F.moved(F.RotatedCone(np.ones(1), 3), 1.0, np.array([0, 0.5, 0]))
    B = blocks(F.Separable(2, c=np.array([0, -1.0])))
    problem = rv.Inclusion(None, B, np.array([[1.0, 0], [0, 0], [0, 1]]), blocks(cone))
    assert descent_ray(problem, np.array([1, 1e-9])) is None


@pytest.mark.parametrize(("tilt", "is_ray"), [(0.0, True), (1e-10, False)])
def test_a_ray_between_nearly_parallel_rows_is_refused(tilt, is_ray):
    B, C = blocks(F.Separable(2, c=np.array([-1.0, 0]))), blocks(F.Separable(2, upper=1.0))
    problem = rv.Inclusion(None, B, np.array([[1, -1], [-1, 1 + tilt]]), C)
    assert (descent_ray(problem, np.ones(2)) is not None) == is_ray


@pytest.mark.parametrize("share", [1e-9, 1e-13, 1e-16])
def test_a_redundant_equality_lends_no_credit_to_a_certificate(share):
    """x₀ = x₁ is written twice, and x₀ + x₁ = 1 holds at (½, ½). The first two duals cancel, and prove nothing."""
    ends = np.array([0, 0, 1.0])
    C = blocks(F.Separable(3, lower=ends, upper=ends))
    problem = rv.Inclusion(None, None, np.array([[1.0, -1], [1, -1], [1, 1]]), C)
    assert infeasibility(problem, np.array([1, -1, -share])) is None


@pytest.mark.parametrize("share", [1e-9, 1e-13])
def test_one_pair_of_a_symmetric_matrix_excuses_no_error_in_another(share):
    """X is symmetric with X₀₁ = X₁₀ once more, and X₂₂ = 1."""
    rows, ends = np.zeros((2, 9)), np.array([0, 1.0])
    rows[0, [1, 3]], rows[1, 8] = (1, -1), 1
    C = blocks(F.Separable(2, lower=ends, upper=ends), SymmetricMatrices(1, 3))
    problem = rv.Inclusion(None, None, np.vstack([rows, np.eye(9)]), C)
    assert infeasibility(problem, np.r_[1, -share, -rows[0]]) is None


@pytest.mark.parametrize("share", [1e-9, 1e-13, 1e-16])
def test_a_free_direction_lends_no_credit_to_a_ray(share):
    """Maximise x₂ with x₂ ≤ x₀ - x₁ ≤ 1. The move (1, 1, 0) changes nothing."""
    B, C = blocks(F.Separable(3, c=np.array([0, 0, -1.0]))), blocks(F.Separable(2, upper=np.array([0, 1.0])))
    problem = rv.Inclusion(None, B, np.array([[-1.0, 1, 1], [1, -1, 0]]), C)
    assert descent_ray(problem, np.array([1, 1, share])) is None


def test_a_budget_is_flat_along_its_total():
    """Minimise (1e-7 x₀ - 1)² + (x₂ - 1)² with x₀ + x₁ = 1. The optimum is zero, at x₀ = 1e7."""
    squares = F.Separable(2, q=np.array([2e-14, 0]), centre=np.array([1e7, 0]))
    budget = F.Budget(squares, np.ones(2), np.array([0, 2]), np.ones(1), np.ones(1))
    problem = rv.Inclusion(B=blocks(budget, F.Separable(1, q=2.0, centre=1.0)))
    assert audit(problem, [0.5, 0.5, 1], [-2e-7, 0, 0]).fault == "gain"


def test_a_cone_is_soft_where_a_slight_move_of_one_entry_makes_room_for_another():
    """Minimise t + (y - 1)² + (z - 1)² with t ≥ |y|³, where y = 1e-7 x₁ and z = x₁ + x₂."""
    cone = F.moved(F.PowerCone(np.array([1 / 3]), 3), 1.0, np.array([0, 1.0, 0]))
    K, A = np.array([[0, 1e-7, 0], [0, 1, 1]]), np.array([[1, 0, 0], [0, 0, 0], [0, 1e-7, 0]])
    B = blocks(F.Separable(3, c=np.array([1.0, 0, 0])))
    problem = rv.Inclusion(least_squares(K, np.ones(2)).F, B, A, blocks(cone))
    assert audit(problem, [0, 0, 1], [1, 0, 0], [0, 0, 0], [-1, 0, 0]).fault == "gain"


@pytest.mark.parametrize(("share", "fault"), [(1e-5, None), (0.1, "rounding")])
def test_the_rounding_of_the_data_excuses_only_a_small_error(share, fault):
    A = np.column_stack([TIMES, np.ones(40)])
    x, (least,) = np.linalg.lstsq(A, READINGS)[:2]
    witness = Witness(lambda c: least * (1 + share), rounding=lambda c: (share * least, share * least))
    assert audit(least_squares(A, READINGS), x, witness=witness).fault == fault
