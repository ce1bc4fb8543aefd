"""The service's settings. Each is a flag, and an environment variable that starts with LOGSS_."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, ByteSize, Field, field_validator, model_validator
from pydantic_settings import NoDecode
from redis.connection import parse_url

from logss.environment import LimitSettings
from solver import InputError
from worker.store.connection import check_url
from worker.store.external.address import place_at, secrets_of


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class WorkerSettings(LimitSettings):
    redis_url: str | None = Field(
        None, repr=False, description="A Redis to use: redis://, rediss:// or unix://."
    )
    blob_url: str | None = Field(
        None,
        repr=False,
        description="Where uploads and results go in place of Redis: file:// or s3://.",
    )
    threads: int | None = Field(
        None, gt=0, description="Threads of a job; by default its share of the idle cores."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least severe log line to write."
    )

    @field_validator("redis_url")
    @classmethod
    def _is_url(cls, url: str | None) -> str | None:
        if url is not None:
            check_url(url)
        return url

    @field_validator("blob_url")
    @classmethod
    def _is_place(cls, url: str | None) -> str | None:
        if url is not None:
            place_at(url)
        return url

    @model_validator(mode="after")
    def _has_room_outside(self) -> Self:
        """Memory is no measure of a folder or a bucket."""
        if self.blob_url and "max_stored_bytes" not in self.model_fields_set:
            self.max_stored_bytes = ByteSize(64 * 2**30)
        return self

    def secrets(self) -> list[str]:
        """What must never be logged."""
        password = parse_url(self.redis_url).get("password") if self.redis_url else None
        found = [self.redis_url, password] if self.redis_url and password else []
        return [*found, *(secrets_of(self.blob_url) if self.blob_url else [])]


class Settings(WorkerSettings):
    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="The port; 0 takes a free one.")
    root_path: str = Field("", description="The prefix under which a proxy serves us, as /logss.")
    public_url: str | None = Field(
        None, description="The address at which people open the page, for links in alerts."
    )
    workers: int = Field(2, ge=0, le=256, description="Workers to run; 0 is the API alone.")
    data_dir: Path = Field(Path("logss-data"), description="Where the embedded server persists.")
    demo: bool = Field(False, description="Submit a generated city and print its episodes.")
    live: bool = Field(False, description="Run the demo, and keep feeding it new readings.")
    open_browser: bool = Field(False, description="Open the demo's page, if there is a screen.")
    result_ttl: int = Field(
        7 * 86400, gt=0, le=10**9, description="Seconds that a job is kept after it ends."
    )
    drain_seconds: int = Field(25, ge=0, description="How long SIGTERM waits for running work.")
    api_keys: Names = Field([], repr=False, description="Keys that may do everything.")
    api_key: str | None = Field(None, repr=False, description="One more such key.")
    read_keys: Names = Field([], repr=False, description="Keys that may only read.")
    allow_no_key: bool = Field(False, description="Listen beyond loopback with no key.")
    allowed_hosts: Names = Field([], description="With no key: domain names to answer to.")
    cors_origins: Names = Field([], description="Origins whose pages may call the API, or *.")
    webhook_hosts: Names = Field([], description="Hosts that webhooks may call, as host[:port].")
    map_tiles: str | None = Field(
        None, description="Streets for the page's map: https://host/{z}/{x}/{y}.png."
    )
    map_credit: str | None = Field(None, description="The credit that the tiles' maker asks for.")

    @field_validator("port", mode="before")
    @classmethod
    def _is_not_a_link(cls, port: Any) -> Any:
        """Kubernetes sets LOGSS_PORT=tcp://... in every pod beside a service named logss."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("root_path")
    @classmethod
    def _is_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give only the path, such as /logss or /tools/traffic")
        if re.fullmatch(r"/(v1|docs|metrics|(static|v1/jobs|v1/datasets)(/.*)?)", path):
            raise ValueError("give a path that is not one of LOGSS's own routes")
        return path

    @field_validator("public_url")
    @classmethod
    def _is_page_address(cls, address: str | None) -> str | None:
        host = r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?"
        if address is not None and not re.fullmatch(rf"https?://{host}(/[\w.~%/-]*)?", address):
            raise ValueError(
                "give an address such as https://traffic.example/logss, with no user name, ? or #"
            )
        return address and address.rstrip("/")

    @field_validator("webhook_hosts")
    @classmethod
    def _are_hosts(cls, hosts: list[str]) -> list[str]:
        if any(re.search(r"[/*@\s]", host) for host in hosts):
            raise ValueError("give each host in full, as alerts.example or 10.0.0.7:9000")
        return hosts

    @field_validator("map_tiles")
    @classmethod
    def _is_tile_address(cls, address: str | None) -> str | None:
        if address is not None and not (
            re.fullmatch(r"https?://[A-Za-z0-9.-]+(:[0-9]+)?/\S+", address)
            and set(re.findall(r"\{(.*?)\}", address)) == {"x", "y", "z"}
        ):
            raise ValueError("give an address such as https://tiles.example/{z}/{x}/{y}.png")
        return address

    @property
    def write_keys(self) -> list[str]:
        return list(filter(None, [*self.api_keys, (self.api_key or "").strip()]))

    @property
    def own_host(self) -> str:
        """Where a client on this machine finds the API."""
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)

    @property
    def url(self) -> str:
        host = f"[{self.own_host}]" if ":" in self.own_host else self.own_host
        return f"http://{host}:{self.port}"

    @property
    def page_url(self) -> str | None:
        """Where people open the page. An address with no path takes the proxy's prefix."""
        if self.public_url is None:
            return None
        return f"{self.public_url}{'' if urlsplit(self.public_url).path else self.root_path}/"

    def secrets(self) -> list[str]:
        return [*super().secrets(), *self.write_keys, *self.read_keys]

    def check_exposure(self) -> None:
        """Refuse to let strangers in by accident."""
        try:
            loopback = ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            loopback = self.host == "localhost"
        if not (loopback or self.write_keys or self.read_keys or self.allow_no_key):
            raise InputError(
                f"Anyone who can reach {self.host} could read and delete jobs. Set LOGSS_API_KEYS "
                "to a long random key, or pass --allow-no-key if the network is yours alone."
            )
