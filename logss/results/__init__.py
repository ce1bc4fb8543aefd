"""The stored form of a result: writing it, and reading parts of it."""
