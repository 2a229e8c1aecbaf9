"""Bunching: answers that need no pivots, checked for a block of members at once."""
