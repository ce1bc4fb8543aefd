"""Which column, array or axis is what."""
