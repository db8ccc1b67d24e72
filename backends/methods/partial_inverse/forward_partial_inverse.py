"""The forward partial inverse method: the primal-dual one without a dual."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from ....operators.form import Form
from ..registry import register
from .partial_inverse import PartialInverse


@register
@dataclass(frozen=True, kw_only=True)
class ForwardPartialInverse(PartialInverse):
    """The forward partial inverse method, for f + g on the subspace of the model's equalities.

    Args:
        tau: The step, the paper's λ. By default it adapts.
        relaxation: As in the primal-dual method, and so is `acceleration`.
    """

    name: ClassVar[str] = "forward_partial_inverse"
    form: ClassVar[Form] = Form(smooth="lipschitz", composed="none", subspace=True)
    source: ClassVar[str] = "Briceño-Arias, Deride and López-Rivera, (4.6)"

    sigma: ClassVar[None] = None  # type: ignore[misc]
    subspace: ClassVar[None] = None  # type: ignore[misc]
    a_priori: ClassVar[None] = None  # type: ignore[misc]
    dual_subspace: ClassVar[None] = None  # type: ignore[misc]
    smooth: ClassVar[Literal["gradient"]] = "gradient"  # type: ignore[misc]
