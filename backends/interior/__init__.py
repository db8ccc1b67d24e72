"""A proximal interior-point method, which finishes cone programs on which splitting stalls."""
