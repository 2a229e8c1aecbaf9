"""From a verdict to an answer: checking it against the caller's data, and writing it."""
