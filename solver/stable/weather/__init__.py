"""The weather: its effect on the baseline, how that is learned, and what it explains."""
