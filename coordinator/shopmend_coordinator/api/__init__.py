"""Commands and state as JSON."""
