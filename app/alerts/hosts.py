"""Which addresses a webhook may call."""

from collections.abc import Iterable

import httpx

from solver import InputError

_PORTS = {"http": 80, "https": 443}


def allowed_url(given: str, hosts: Iterable[str]) -> httpx.URL:
    """``given`` as the client will read it, if ``hosts`` lists its host, or its host and port.

    No message repeats more of it than the host, since a path often holds a token.
    """
    try:
        url = httpx.URL(given)
        host, port = url.host, url.port or _PORTS[url.scheme]
        if not (host and 0 < port < 2**16):
            raise ValueError
    except (httpx.InvalidURL, ValueError, KeyError):
        raise InputError(
            "`url` must be a whole address, such as https://alerts.example/logss.", field="url"
        ) from None
    if url.userinfo:
        raise InputError(
            "`url` may hold no user name or password. The receiver can check the signature.",
            field="url",
        )
    names = {host, url.raw_host.decode(), f"[{host}]"}
    bracketed = f"[{host}]" if ":" in host else host
    if not {*names, f"{bracketed}:{port}"} & {entry.lower() for entry in hosts}:
        raise InputError(
            f"LOGSS_WEBHOOK_HOSTS does not list {host[:255]!r}, so it may not be called. "
            "The service's operator can add it there.",
            field="url",
        )
    return url
