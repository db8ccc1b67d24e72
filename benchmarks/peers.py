"""The fastest of the free solvers behind CVXPY, on one model."""

import multiprocessing
import warnings

import numpy as np
from measuring import judged, point, timed

SOLVERS = "SCS", "CLARABEL", "PIQP", "HIGHS", "OSQP"
_TRIED_FIRST = {
    "CLARABEL": """
        array_weights convex_clustering fair_bandwidth fisher_market implied_density impulse_noise inpainting
        kelly_bets minimal_surface piecewise_linear_trend placement poisson_deconvolution power_control
        powered_descent queueing_delay robust_portfolio sensor_localization sparse_recovery speed_profile
        state_feedback trading_with_impact
    """,
    "HIGHS": """
        correlated_lasso drawdown_portfolio filter_design kernel_svm multicommodity_flow
    """,
    "OSQP": """
        constrained_lasso lasso multi_period_trading robust_smoother tracking_with_rates
    """,
    "PIQP": """
        battery_year convex_regression inventory min_cost_flow minimum_fuel monotone_fit monotone_surface
        power_dispatch predictive_control quantile_regression radiotherapy ramped_dispatch seasonal_decomposition
        spike_deconvolution tail_risk transport_plan truss_layout two_stage_planning vehicle_charging
    """,
}
"""The order only saves time, since each solver gets as long as the fastest before it."""
_LONGEST, _SLACK = 60.0, 1e-4
"""The seconds that the first solver gets, and the relative error in the objective that a peer is allowed."""


def _solve(sender, build, solver):
    import cvxpy

    warnings.simplefilter("ignore")
    problem = build(cvxpy)
    sender.send("built")
    try:
        seconds, _ = timed(lambda: problem, 1, solver=solver)
        sender.send((seconds, point(problem)) if problem.status == "optimal" else None)
    except cvxpy.SolverError:
        sender.send(None)


def _answer(build, solver, seconds):
    """The time and the point; None if the solver fails or takes longer."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    if forks:
        context.set_forkserver_preload(["__main__", "cvxpy"])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_solve, args=(sender, build, solver))
    process.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def fastest(build, reference, value):
    """The seconds, the name and the objective of the fastest solver whose objective is near `value`."""
    best = _LONGEST, "none", np.nan
    for solver in sorted(SOLVERS, key=lambda solver: build.__name__ not in _TRIED_FIRST.get(solver, "").split()):
        if answer := _answer(build, solver, best[0]):
            own = judged(reference, answer[1])[0]
            if abs(own - value) <= _SLACK * abs(value):
                best = min(best, (answer[0], solver, own))
    return best
