"""The optimality conditions, linearized at a solution. Nothing here knows which method found it."""
