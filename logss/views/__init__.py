"""Answers to questions about a result, with no HTTP in them."""
