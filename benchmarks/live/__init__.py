"""How fast, accurate and safe live datasets are (see docs/accuracy.md and performance.md)."""
