"""The parts of `gpusimplex.torch` and `gpusimplex.jax`. Only `rules` serves both."""
