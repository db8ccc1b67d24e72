"""The Condat-Vu method: the partial inverse method on the whole space and without a priori information."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from ....operators.form import Form
from ...control.steps import SLACK
from ..partial_inverse.projected_primal_dual import ProjectedPrimalDual
from ..registry import register


@register
@dataclass(frozen=True, kw_only=True)
class CondatVu(ProjectedPrimalDual):
    """The method of Condat and of Vu, for f + g + (h □ l)∘A.

    Args:
        tau: The primal step, Yan's γ. By default it adapts.
        sigma: The dual step, Yan's δ.
        relaxation: As in the partial inverse method, and so is `acceleration`.
    """

    name: ClassVar[str] = "condat_vu"
    form: ClassVar[Form] = Form(smooth="lipschitz", infimal=True)
    source: ClassVar[str] = "Yan, (10)"

    a_priori: ClassVar[None] = None  # type: ignore[misc]
    dual_subspace: ClassVar[None] = None  # type: ignore[misc]
    smooth: ClassVar[Literal["gradient"]] = "gradient"  # type: ignore[misc]

    def condition(self, product: float, forward: float, dual_forward: float) -> tuple[bool, str]:
        if dual_forward:
            return super().condition(product, forward, dual_forward)
        return product + forward / 2 <= SLACK, "τσ‖A‖² + τL/2 ≤ 1"
