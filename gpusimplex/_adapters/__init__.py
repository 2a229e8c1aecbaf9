"""The parts of the interfaces to other tools."""
