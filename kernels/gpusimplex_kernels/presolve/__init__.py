"""The loops of presolve and of its undoing. One thread of the host runs them for a whole batch."""
