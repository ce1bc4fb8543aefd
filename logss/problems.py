"""Errors as users see them: RFC 9457 problem documents, from one exception-to-status table."""

from pydantic import BaseModel, Field

from logss.limits import LimitError
from solver import InputError, LogssError


class UnauthorizedError(LogssError):
    """The request carries no valid key."""


class ForbiddenError(LogssError):
    """The sender may not do this."""


class NotFoundError(InputError):
    """There is no such location, episode, job or dataset."""


class ConflictError(LogssError):
    """The job is not in a state that allows this."""


class QueueFullError(LogssError):
    """Too many jobs are waiting."""


class StoreFullError(LogssError):
    """There is no room for more data."""


class UnavailableError(LogssError):
    """Redis, or the disk that holds uploads, cannot be used for now."""


class RefusedError(LogssError):
    """The store cannot be used until an operator changes its settings, or ours."""


class TimedOutError(LogssError):
    """The job ran for longer than it may."""


class CrashedError(LogssError):
    """The job's worker died on every try."""


class FormatError(LogssError):
    """A stored record is of a format that this release does not know."""


class Problem(BaseModel):
    """What went wrong and how to mend it."""

    type: str = Field(examples=["urn:logss:invalid-input"])
    title: str = Field(examples=["Invalid input"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["Unknown field 'topk'. Did you mean `top_k`?"])
    field: str | None = Field(None, description="The field that mends it.", examples=["top_k"])

    @classmethod
    def titled(cls, status: int, title: str, detail: str, field: str | None = None) -> "Problem":
        """A problem whose type is made from its title."""
        kind = "urn:logss:" + title.lower().replace(" ", "-")
        printable = detail.encode(errors="replace").decode()
        return cls(type=kind, title=title, status=status, detail=printable, field=field)


_KINDS: dict[type[LogssError], tuple[int, str]] = {
    UnauthorizedError: (401, "Unauthorized"),
    ForbiddenError: (403, "Forbidden"),
    NotFoundError: (404, "Not found"),
    ConflictError: (409, "Conflict"),
    LimitError: (413, "Too large"),
    InputError: (422, "Invalid input"),
    QueueFullError: (429, "Queue full"),
    CrashedError: (500, "Worker died"),
    FormatError: (500, "Unknown format"),
    StoreFullError: (503, "Store full"),
    UnavailableError: (503, "Unavailable"),
    RefusedError: (503, "Misconfigured"),
    TimedOutError: (504, "Timed out"),
}


def problem_for(error: BaseException) -> Problem:
    """The document for any exception. Only our own messages are shown: others may hold secrets."""
    for kind, (status, title) in _KINDS.items():
        if isinstance(error, kind):
            return Problem.titled(status, title, str(error), getattr(error, "field", None))
    return Problem.titled(
        500, "Internal error", "This is a fault in LOGSS, not in your data. The log says where."
    )


LASTING = problem_for(RefusedError()).type
"""The type of a 503 that no retry mends."""


def no_episode(episode_id: str) -> NotFoundError:
    return NotFoundError(
        f"There is no episode {episode_id[:80]!r}. `episodes` lists them; give the same "
        "`threshold` here as there."
    )
