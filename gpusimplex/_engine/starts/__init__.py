"""The bases from which members start."""
