"""The weather as an input of the baseline: its effect, how that is learned, and what it explains."""
