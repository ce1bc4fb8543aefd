"""Rows become cells, by the fold that a job uses."""
