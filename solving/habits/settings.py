"""The strings that CVXPY's scripts name: statuses, of which we give only the first three, and solvers."""

OPTIMAL, INFEASIBLE, UNBOUNDED = "optimal", "infeasible", "unbounded"
OPTIMAL_INACCURATE, INFEASIBLE_INACCURATE = "optimal_inaccurate", "infeasible_inaccurate"
UNBOUNDED_INACCURATE, SOLVER_ERROR, USER_LIMIT = "unbounded_inaccurate", "solver_error", "user_limit"

SOLUTION_PRESENT = [OPTIMAL, "stationary", "iteration_limit", "time_limit", "stopped"]
INF_OR_UNB = [INFEASIBLE, UNBOUNDED]
ERROR = ["numerical_error"]

CBC, CLARABEL, COPT, COSMO, CPLEX, CUCLARABEL = "CBC", "CLARABEL", "COPT", "COSMO", "CPLEX", "CUCLARABEL"
CUOPT, CVXOPT, DAQP, DIFFCP, ECOS, ECOS_BB = "CUOPT", "CVXOPT", "DAQP", "DIFFCP", "ECOS", "ECOS_BB"
GLOP, GLPK, GLPK_MI, GUROBI, HIGHS, IPOPT = "GLOP", "GLPK", "GLPK_MI", "GUROBI", "HIGHS", "IPOPT"
KNITRO, MOREAU, MOSEK, MPAX, NAG, OSQP = "KNITRO", "MOREAU", "MOSEK", "MPAX", "NAG", "OSQP"
PDCS, PDLP, PIQP, PROXQP, QOCO, QPALM = "PDCS", "PDLP", "PIQP", "PROXQP", "QOCO", "QPALM"
SCIP, SCIPY, SCS, SDPA, UNO, XPRESS = "SCIP", "SCIPY", "SCS", "SDPA", "UNO", "XPRESS"

__all__ = [
    "CBC", "CLARABEL", "COPT", "COSMO", "CPLEX", "CUCLARABEL", "CUOPT", "CVXOPT", "DAQP", "DIFFCP", "ECOS", "ECOS_BB",
    "GLOP", "GLPK", "GLPK_MI", "GUROBI", "HIGHS", "INFEASIBLE", "INFEASIBLE_INACCURATE", "IPOPT", "KNITRO", "MOREAU",
    "MOSEK", "MPAX", "NAG", "OPTIMAL", "OPTIMAL_INACCURATE", "OSQP", "PDCS", "PDLP", "PIQP", "PROXQP", "QOCO",
    "QPALM", "SCIP", "SCIPY", "SCS", "SDPA", "SOLVER_ERROR", "UNBOUNDED", "UNBOUNDED_INACCURATE", "UNO", "USER_LIMIT",
    "XPRESS",
]  # fmt: skip
SOLVERS = tuple(name for name in __all__ if globals()[name] == name)
