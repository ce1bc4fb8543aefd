"""Bytes become named columns or arrays."""
