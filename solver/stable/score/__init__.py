"""Residuals become scores and bands."""
