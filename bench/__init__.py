"""Benchmarks: the reference batches, the peers and the reports for docs/."""
