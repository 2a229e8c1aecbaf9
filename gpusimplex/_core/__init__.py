"""What every room speaks of: problems, results, options, plans, and the parts of a call."""
