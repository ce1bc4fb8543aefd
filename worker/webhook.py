"""A webhook, as users ask for it and as it is stored."""

import base64
import secrets
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from logss.job import FORMAT_VERSION

Format = Literal["standard", "slack", "pagerduty", "alertmanager"]
KEEP_ALERTS = ("pagerduty", "alertmanager")
"""These must hear when an alert ends, whatever `types` says."""
MessageType = Literal[
    "episode.opened",
    "episode.updated",
    "episode.closed",
    "dataset.stale",
    "dataset.resumed",
    "job.failed",
    "batch.failed",
    "test",
]
LocationId = Annotated[str, Field(min_length=1, max_length=500, coerce_numbers_to_str=True)]
LocationIds = Annotated[list[LocationId], Field(min_length=1, max_length=2000)]


class Audience(BaseModel):
    """Where to send a dataset's alerts, and which of them."""

    model_config = ConfigDict(allow_inf_nan=False)

    url: str = Field(
        max_length=2000,
        description="Its host must be in LOGSS_WEBHOOK_HOSTS. Slack's is shown only once.",
        examples=["https://alerts.example/logss"],
    )
    kind: list[Literal["incident", "shift", "fault", "planned", "weather"]] | None = Field(
        None, min_length=1, max_length=16, description="Only episodes of these kinds."
    )
    min_score: float | None = Field(
        None, ge=0, description="Only episodes that reach this score; each opens when it does."
    )
    min_severity: Literal["minor", "major", "critical"] | None = Field(
        None, description="Only episodes that are at least this severe."
    )
    min_duration: float | None = Field(
        None, ge=0, le=10**9, description="Only episodes that have lasted this many seconds."
    )
    location: LocationIds | None = Field(
        None, description="Only episodes that reach one of these ids or names; `*` is the city."
    )
    direction: list[Literal["up", "down", "mixed"]] | None = Field(
        None, min_length=1, max_length=16, description="Only episodes in these directions."
    )
    types: list[MessageType] | None = Field(
        None, min_length=1, max_length=16, description="Only messages of these types."
    )
    late: bool = Field(
        True, description="Whether to tell of episodes that were over by the time they were found."
    )
    stale_after: float | None = Field(
        None,
        gt=0,
        le=10**9,
        description="Seconds with no readings until `dataset.stale`; by default three slots.",
    )


class Subscription(Audience):
    """Where to send a dataset's alerts, which of them, and in what form."""

    model_config = ConfigDict(extra="forbid")

    format: Format = Field("standard", description="Whose body to send.")
    late: bool | None = Field(  # type: ignore[assignment]
        None,
        description="Whether to tell of episodes that were over by the time they were found. "
        "By default true, but false for `pagerduty` and `alertmanager`.",
    )
    routing_key: str | None = Field(
        None, repr=False, description="For `pagerduty`: the integration key. It is never shown."
    )


class Webhook(Audience):
    """As in every stored record, ``format`` is the version. What users call so is ``dialect``."""

    format: int = FORMAT_VERSION
    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    dataset: str
    created_at: datetime
    dialect: Format = "standard"
    routing_key: str | None = Field(None, repr=False)
    secret: str = Field(
        default_factory=lambda: "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode(),
        repr=False,
    )

    @property
    def resolves(self) -> bool:
        return self.dialect in KEEP_ALERTS

    def takes(self, message_type: str) -> bool:
        return self.types is None or message_type in self.types


class Outcome(BaseModel):
    """How a try at a delivery went."""

    time: datetime
    error: str | None = Field(description="Null if the receiver answered 2xx.", examples=[None])


class Delivery(BaseModel):
    """A message to a webhook, and how it has fared."""

    id: str = Field(description="Its `webhook-id`.", examples=["msg_4be1c07d95a3f2e860b1d7a4"])
    type: str = Field(examples=["episode.opened"])
    episode: str | None = Field(description="The id, if it is about one.")
    created_at: datetime
    status: Literal["waiting", "delivered", "failed"] = Field(
        description="`failed` once it will not be tried again."
    )
    tries: int = Field(examples=[1])
    tried_at: datetime | None = Field(description="When the last try ended.")
    error: str | None = Field(description="What went wrong at the last try.", examples=[None])
