"""A whole shop in one process, with simulated machines."""
