"""Episodes become alerts, under ids that last."""
