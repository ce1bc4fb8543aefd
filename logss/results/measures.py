"""Where a result with several measures keeps the arrays of each.

The main measure's values lie under the plain names, beside the joint `score`. All else that is
one measure's own lies under ``measures/N/``, with the main one as 0.
"""

CELLS = ("observed", "expected", "lower", "upper", "anomaly")
CORRELATION, DAYS_READ = "measures/correlation", "measures/days_read"


def name_of(name: str, at: int) -> str:
    """Of a measure's cells, model or rows."""
    return f"measures/{at}/{name}" if at else name


def score_of(at: int, count: int) -> str:
    """Of a measure's own score, in a result with ``count`` of them."""
    return f"measures/{at}/score" if count > 1 else "score"
