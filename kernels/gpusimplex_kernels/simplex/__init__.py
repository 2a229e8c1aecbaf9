"""The pivots: the primal and the dual simplex, and the choice between them."""
