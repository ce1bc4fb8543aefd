"""Settings from the environment, in variables that start with LOGSS_."""

from typing import Any, Self

from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from logss.limits import Limits
from solver import InputError


class Environment(BaseSettings):
    """Settings that flags give, or else the environment, or else the defaults."""

    model_config = SettingsConfigDict(env_prefix="LOGSS_", env_ignore_empty=True, extra="ignore")

    @classmethod
    def load(cls, **flags: Any) -> Self:
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            # Pydantic's own text repeats the value, which may be a secret.
            first = error.errors()[0]
            name = str(first["loc"][0])
            reason = first["msg"].removeprefix("Value error, ")
            raise InputError(f"LOGSS_{name.upper()} is wrong: {reason}.", field=name) from None

    def as_environment(self) -> dict[str, str]:
        """For a child process; unlike flags, these do not show in the list of processes."""
        return {
            f"LOGSS_{name.upper()}": ",".join(value) if isinstance(value, list) else str(value)
            for name, value in self.model_dump(mode="json", exclude_none=True).items()
        }


class LimitSettings(Environment, Limits):
    """The limits, from the environment."""
