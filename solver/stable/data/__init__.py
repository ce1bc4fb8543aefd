"""The readings as the method holds them, and the tools that work on their rows."""
