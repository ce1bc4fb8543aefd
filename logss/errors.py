"""What the Python interface raises: the same for the same cause, with a service or without."""

import importlib
from types import ModuleType

from logss.problems import NotFoundError, Problem
from solver import InputError, LogssError

__all__ = ["InputError", "LogssError", "NotFoundError", "ServiceError", "error_of", "optional"]


class ServiceError(LogssError):
    """The service could not be reached, or could not do the work. ``status`` is HTTP's, if any."""

    def __init__(self, message: str, *, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def error_of(problem: Problem) -> LogssError:
    """The exception for a service's problem document, in the service's own words."""
    if problem.status == 404:
        return NotFoundError(problem.detail, field=problem.field)
    if problem.status in (413, 422):
        return InputError(problem.detail, field=problem.field)
    return ServiceError(problem.detail, status=problem.status)


def optional(module: str, purpose: str) -> ModuleType:
    """Import a library that LOGSS does not install by itself."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        library = module.partition(".")[0]
        raise ImportError(f"{purpose} need {library}. Run `pip install {library}`.") from error
