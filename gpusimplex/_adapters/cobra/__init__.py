"""The parts of `gpusimplex.cobra`."""
