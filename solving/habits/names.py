"""CVXPY's public names that Resolvent does not offer, with the reason for each."""

REASONS = {
    "it belongs to geometric programming, which `gp=True` and `CvxpySolver` solve in CVXPY": (
        "DGPError Prod cumprod diff_pos eye_minus_inv gmatmul one_minus_pos pf_eigenvalue prod resolvent"
    ),
    "it is only quasiconvex; `qcp=True` and `CvxpySolver` bisect in CVXPY": (
        "ceil condition_number dist_ratio floor gen_lambda_max length sign"
    ),
    "it needs integer variables or a nonconvex solver": "FiniteSet logic nlp",
    "it approximates `ExpCone`, `PowCone3D` or `quantum_rel_entr`; use that": (
        "OpRelEntrConeQuad PowCone3DApprox RelEntrConeQuad"
    ),
    "it is the class behind an operator, an objective or a function of that name": (
        "AddExpression Cone GeoMean GeoMeanApprox MatrixFrac MulExpression Objective Pnorm PnormApprox Power "
        "PowerApprox QuadForm Sum Trace"
    ),
    "it steers CVXPY's own compiler or its warnings": (
        "COO_CANON_BACKEND CPP_CANON_BACKEND RUST_CANON_BACKEND SCIPY_CANON_BACKEND ROBUST_KKTSOLVER EXP_ATOMS "
        "GP_EXP_ATOMS GP_NONPOS_ATOMS NONPOS_ATOMS POWCONE_ATOMS POWCONE_ND_ATOMS PSD_ATOMS SOC_ATOMS DPPError "
        "CvxpyDeprecationWarning disable_warnings enable_warnings warnings_enabled get_num_threads set_num_threads"
    ),
}
NOT_OFFERED = {name: reason for reason, names in REASONS.items() for name in names.split()}
