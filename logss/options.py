"""A job's options, declared once: the form, the OpenAPI page and the command line derive here."""

import difflib
import re
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from logss.input_options import InputOptions, Names, ReadingKeywords, items_in, names_in
from logss.side_files.kinds import SIDE_FILES, FileKeywords
from solver import InputError
from solver.result import Method

_DATASET_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
FILE_FIELDS = ("data", *SIDE_FILES)
SOLVER_FIELDS = {"lambda_", "gamma", "theta", "beta", "neighbors", "ranks", "max_iter", "tol"}


def _split(value: Any) -> Any:
    return items_in(value.strip("[] ")) if isinstance(value, str) else value


class Options(InputOptions):
    """Everything that a user may set for one job. None means that the job chooses."""

    model_config = ConfigDict(serialize_by_alias=True)

    holidays: str | None = Field(
        None,
        description="The country, or country and subdivision, whose public holidays apply.",
        examples=["US-NY"],
    )
    method: Method = Field("stable-logss", description="The detector; `logss` is the paper's.")
    lambda_: float | None = Field(
        None,
        alias="lambda",
        gt=0,
        le=1e12,
        description="The threshold of scores; in the paper's methods, the weight of sparsity.",
    )
    gamma: float | None = Field(
        None,
        ge=0,
        le=1e12,
        description="A run's mean hours; in the paper's methods, the weight of persistence.",
    )
    theta: float | None = Field(None, ge=0, le=1e12, description="Weight of smoothness in L.")
    beta: float | None = Field(
        None, ge=1e-12, le=1e12, description="The paper's methods: the ADMM penalty."
    )
    neighbors: int | None = Field(None, ge=1, le=1000, description="Neighbours in each graph.")
    ranks: Annotated[list[PositiveInt] | None, BeforeValidator(_split)] = Field(
        None, description="Graph eigenvectors kept for slot, weekday, week and location."
    )
    max_iter: int | None = Field(None, ge=1, description="Most iterations.")
    tol: float | None = Field(
        None, ge=0, le=1, description="The change in one iteration at which to stop."
    )
    top_k: int = Field(100, ge=1, le=100_000, description="Cells that `top` lists by default.")
    dataset: str | None = Field(
        None,
        description="A name under which the newest successful result stays reachable.",
    )

    @field_validator("holidays")
    @classmethod
    def _is_country(cls, code: str) -> str:
        from logss.time.days_off import proper_code  # It is slow to import.

        return proper_code(code)

    @field_validator("method")
    @classmethod
    def _takes_the_input(cls, method: Method, info: ValidationInfo) -> Method:
        if method != "stable-logss" and len(names_in(info.data.get("measures"))) > 1:
            raise ValueError(
                "the paper's methods take one measure, so leave out `method` or `measures`"
            )
        return method

    @field_validator("dataset")
    @classmethod
    def _is_name(cls, name: str) -> str:
        if not re.fullmatch(_DATASET_NAME, name):
            raise ValueError("use up to 64 letters, digits and `._-`, a letter or digit first")
        return name

    @field_validator("ranks")
    @classmethod
    def _is_one_for_each_axis(cls, ranks: list[int]) -> list[int]:
        if len(ranks) != 4 or ranks[1] > 7:
            raise ValueError(
                "give four numbers, for slot, weekday (at most 7), week and location, "
                "such as 12,4,26,40"
            )
        return ranks

    @classmethod
    def field_names(cls) -> list[str]:
        """The public names, as a form spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        """Validate form fields. An empty field counts as not given, as browsers send those."""
        known = cls.field_names()
        for name in fields:
            if name not in known:
                raise unknown_field(name, [*known, *FILE_FIELDS])
        try:
            return cls.model_validate({k: v for k, v in fields.items() if v != ""})
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0])
            reason = first["msg"].removeprefix("Value error, ").rstrip(".")
            raise InputError(
                f"`{name}` cannot be {str(fields.get(name))[:80]!r}: {reason}.", field=name
            ) from None


class JobKeywords(FileKeywords, ReadingKeywords, total=False):
    """The Python types of every field of a job's form but `data`, for editors."""

    timezone: str | tzinfo | None
    measures: Names | None
    aggregate: str | Sequence[str] | Mapping[str, str] | None
    cumulative: bool | None
    holidays: str | None
    method: Method | None
    lambda_: float | None
    gamma: float | None
    theta: float | None
    beta: float | None
    neighbors: int | None
    ranks: str | Sequence[int] | None
    max_iter: int | None
    tol: float | None
    top_k: int | None
    dataset: str | None


_SYNONYMS = {"freq": "step", "interval": "step", "threshold": "lambda", "tz": "timezone"}


def unknown_field(name: str, known: list[str]) -> InputError:
    """The error for a name that is not in ``known``, naming the nearest one that is."""
    meant = {field: field for field in known} | {w: f for w, f in _SYNONYMS.items() if f in known}
    nearest = meant[difflib.get_close_matches(name[:80].lower(), meant, n=1, cutoff=0)[0]]
    return InputError(
        f"Unknown field {name[:80]!r}. Did you mean `{nearest}`?"
        + " In Python it is `lambda_`." * (nearest == "lambda"),
        field=nearest,
    )
