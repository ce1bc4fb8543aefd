"""Datasets that take new readings: a fitted result, and the slots scored since on top of it."""
