"""Datasets that take new readings: a fitted result, and the slots scored since on top of it.

A batch passes through three rooms: ``rows``, ``scores`` and ``alerts``. ``batch`` leads it through.
"""
