"""Cells become scores: by the fitted model run forward, and by refits."""
