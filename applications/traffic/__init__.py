"""Traffic equilibrium and capacity expansion."""

from .assignment import Equilibrium, equilibrium
from .drawing import draw
from .expansion import Expansion, expand_capacity
from .network import Network
from .tntp import read_tntp
from .two_stage import Scenario, expansion_problem

__all__ = [
    "Equilibrium", "Expansion", "Network", "Scenario", "draw", "equilibrium", "expand_capacity",
    "expansion_problem", "read_tntp",
]  # fmt: skip
