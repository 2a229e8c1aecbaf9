"""Questions about an LP that take further solves."""
