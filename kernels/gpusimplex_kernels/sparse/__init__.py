"""A sparse A, and the LU factors of a basis of it."""
