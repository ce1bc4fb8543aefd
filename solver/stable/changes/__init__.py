"""What is not a passing event: shifts of the level, and faults of the sensors."""
