"""What people and tools are shown of the state."""
