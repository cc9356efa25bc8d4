"""Files that set a shop up on Mosquitto or in containers."""
