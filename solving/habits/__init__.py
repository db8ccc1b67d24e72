"""What a script that was written for CVXPY expects to find, beside the language."""
