"""Rows or axes become the tensor."""
