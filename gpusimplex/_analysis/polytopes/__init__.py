"""The parts of `gpusimplex.polytope`. They compute with NumPy or CuPy, where the arrays are."""
