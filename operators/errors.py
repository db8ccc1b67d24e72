"""The exceptions and warnings of the package."""


class DCPError(ValueError):
    """The curvature rules cannot show that a model is convex."""


class ParameterError(ValueError):
    """A parameter has no value, or has changed since the solve that is asked about."""


class SolverError(ValueError):
    """A solve cannot be done as it was asked for. One that merely ends without an answer has a status instead."""


class MethodError(SolverError):
    """A method cannot take a model, or cannot take the options that it was given."""


class MonotonicityWarning(UserWarning):
    """A callable that must be monotone was seen not to be."""


class ConvergenceWarning(UserWarning):
    """A solve ended without an answer that it could vouch for."""


class DerivativeWarning(UserWarning):
    """A solution is not unique or not differentiable, so its derivative is one of least squares."""


class CvxpyWarning(UserWarning):
    """CVXPY would take the same text, and do something else with it."""
