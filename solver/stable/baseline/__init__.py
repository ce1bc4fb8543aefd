"""What is normal: the level, the usual week, the drift, and the other locations."""
