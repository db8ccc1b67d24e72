"""Traffic equilibrium and capacity expansion."""
