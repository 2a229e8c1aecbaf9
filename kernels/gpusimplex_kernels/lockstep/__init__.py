"""Lockstep: the simplex on a block of small LPs, each in its own lane. Nothing is scaled."""
