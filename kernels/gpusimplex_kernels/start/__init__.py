"""From the caller's data to a first basis: finding, scaling and loading one LP."""
