"""Live datasets: how fast, how accurate and how safe (see docs/live.md)."""
