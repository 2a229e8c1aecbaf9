"""From a problem to its result, on whatever backend it is handed."""
