"""The exceptions and warnings of the package."""


class DCPError(ValueError):
    """The curvature rules cannot show that a model is convex."""


class MethodError(ValueError):
    """A method cannot take a model, or cannot take the options that it was given."""


class MonotonicityWarning(UserWarning):
    """A callable that must be monotone was seen not to be."""


class ConvergenceWarning(UserWarning):
    """A solve ended without an answer that it could vouch for."""
