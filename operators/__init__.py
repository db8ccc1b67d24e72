"""The mathematics: linear maps, functions, cones and the monotone inclusion."""
