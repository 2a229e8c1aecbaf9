"""From a problem to its result: the entry points, the route, and all that the route may take."""
