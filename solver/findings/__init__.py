"""Scores become events, and events become episodes: one for each happening, with its cause."""
