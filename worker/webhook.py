"""A webhook, as users ask for it and as it is stored."""

import base64
import secrets
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from worker.job import FORMAT_VERSION


class Subscription(BaseModel):
    """Where to send a dataset's alerts, and which of them."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    url: str = Field(
        max_length=2000,
        description="Its host must be in LOGSS_WEBHOOK_HOSTS.",
        examples=["https://alerts.example/logss"],
    )
    kind: list[Literal["incident", "shift", "fault", "planned"]] | None = Field(
        None, min_length=1, max_length=16, description="Only episodes of these kinds."
    )
    min_score: float | None = Field(
        None, ge=0, description="Only episodes that reach this score; each opens when it does."
    )
    stale_after: float | None = Field(
        None,
        gt=0,
        le=10**9,
        description="Seconds with no readings until `dataset.stale`; by default three slots.",
    )


class Webhook(Subscription):
    model_config = ConfigDict(extra="ignore")

    format: int = FORMAT_VERSION
    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    dataset: str
    created_at: datetime
    secret: str = Field(
        default_factory=lambda: "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode(),
        repr=False,
    )


class Outcome(BaseModel):
    """How a try at a delivery went."""

    time: datetime
    error: str | None = Field(description="Null if the receiver answered 2xx.", examples=[None])
