"""Tables and grids of scenarios, which come in chunks."""
