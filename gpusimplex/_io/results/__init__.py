"""The command line's result files."""
