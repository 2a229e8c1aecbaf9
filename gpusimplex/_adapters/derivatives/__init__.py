"""The parts of `gpusimplex.torch`."""
