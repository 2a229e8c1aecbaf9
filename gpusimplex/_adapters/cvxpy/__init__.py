"""The parts of `gpusimplex.cvxpy`."""
