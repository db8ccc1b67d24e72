"""Traffic equilibrium and capacity expansion."""

from .assignment import Equilibrium, equilibrium
from .network import Network
from .tntp import read_tntp

__all__ = ["Equilibrium", "Network", "equilibrium", "read_tntp"]
