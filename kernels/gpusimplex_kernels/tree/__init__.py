"""Branch and bound within one member, on the host. All values are those of a minimisation."""
