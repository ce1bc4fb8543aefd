"""Reading LOGSS_BLOB_URL."""

import os
from urllib.parse import unquote, urlsplit

from worker.store.external.bucket import Bucket
from worker.store.external.folder import Folder
from worker.store.external.place import Place


def place_at(url: str, timeout: float = 10) -> Place:
    """Nothing is touched yet. A URL that can never work raises a ``ValueError`` without it."""
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = None
    if parts is None or parts.fragment or parts.scheme not in ("file", "s3"):
        raise ValueError("give file:///folder or s3://bucket/prefix, with any # written as %23")
    return Folder(parts) if parts.scheme == "file" else Bucket(parts, timeout)


def secrets_of(url: str) -> list[str]:
    password = urlsplit(url).password
    found = [url, password, unquote(password)] if password else []
    names = "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"
    return [*found, *filter(None, map(os.environ.get, names))]
