"""A column becomes times, numbers or ids."""
