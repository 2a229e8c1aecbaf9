"""Above the algorithm: making a variant of it, and turning that into code for a target."""
