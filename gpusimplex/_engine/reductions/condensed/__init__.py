"""The condensed LP: a dense tableau on the variables that are neither fixed nor free."""
