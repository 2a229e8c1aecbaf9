"""Users' numbers as arrays: their kinds, shapes and limits. It knows nothing of solving."""
