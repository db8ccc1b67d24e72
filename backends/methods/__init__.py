"""One file a method, by family. Importing a method's file registers it."""

from .douglas_rachford import (  # noqa: F401
    accelerated_douglas_rachford,
    accelerated_pdhg,
    admm,
    douglas_rachford,
    linearized_admm,
    pdhg,
    primal_dual_douglas_rachford,
    primal_pdhg,
    spingarn,
)
from .extrapolation import frbs, golden_ratio, mfbs, pd_extrapolation  # noqa: F401
from .gradient import dual_coordinate, dual_fista, fista, nested_fista  # noqa: F401
from .newton import interior_point, semismooth_newton  # noqa: F401
from .partial_inverse import forward_partial_inverse, partial_inverse, projected_primal_dual  # noqa: F401
from .primal_dual import afba, condat_vu, davis_yin, forward_backward, papc, pd3o, pdfp  # noqa: F401
