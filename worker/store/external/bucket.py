"""A prefix in an S3 bucket.

The endpoint and the keys are always handed to the client, so it has no cause to look for either
anywhere else. The client starts on first use, as it does not survive a fork.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote

from worker.store.external.place import Ranges, away, full, refused

_REQUESTS_AT_ONCE = 8
_FILES_KEPT_OPEN = 1024
_FULL = re.compile(r"StorageFull|Quota|InsufficientStorage|status 507")
_REFUSALS = {
    r"NO_SUCH_BUCKET": "does not exist. Create it, or check its name",
    # The answer to a HEAD has no body, so this is all that shows of an expired token.
    r"ExpiredToken|status 400\) during Head": (
        "refuses us. Renew AWS_SESSION_TOKEN if it has expired, and check `region`"
    ),
    r"ACCESS_DENIED|ACCESS_KEY|SIGNATURE|Token|TOKEN|status 40[13]": (
        "refuses us. Check the keys, and that they may get, put, delete and list under the prefix"
    ),
    r"AuthorizationHeaderMalformed|Redirect|status 301": "is in another region. Check `region`",
    r"curlCode: (60|77)\b": (
        "has a TLS certificate that is not trusted. Name its authority in SSL_CERT_FILE"
    ),
}


class Bucket:
    def __init__(self, url: SplitResult, timeout: float) -> None:
        bucket = url.netloc.rpartition("@")[2]
        self._root = f"{bucket}{unquote(url.path)}".rstrip("/")
        if not re.fullmatch(r"[\w.-]+(/(?!\.\.?(/|$))[^/@]+)*", self._root):
            raise ValueError(
                "give s3://bucket/prefix, with any / in a key written as %2F, and the server's "
                "address as `?endpoint_override=host:port`"
            )
        self._options = _endpoint(url) | _keys(url)
        self._timeout = timeout
        # Opening a file costs a request, and a file never changes.
        self._open = lru_cache(_FILES_KEPT_OPEN)(lambda path: self._s3.open_input_file(path))

    @cached_property
    def _s3(self) -> Any:
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        from pyarrow import fs

        return fs.S3FileSystem(
            **self._options,
            connect_timeout=2,
            request_timeout=self._timeout,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
            tls_ca_file_path=os.environ.get("SSL_CERT_FILE") or None,
            # A chunk is then one PUT. An upload in parts would outlive a dead writer, unseen.
            allow_delayed_open=True,
            background_writes=False,
        )

    def create(self) -> None:
        """A prefix needs no making, and the bucket is the operator's to make."""

    def check_room(self) -> None:
        """S3 tells only by refusing a write."""

    def has(self, name: str) -> bool:
        with _explained(), suppress(FileNotFoundError):
            self._s3.open_input_file(f"{self._root}/{name}").close()
            return True
        return False

    def write(self, name: str, data: bytes) -> None:
        path = f"{self._root}/{name}"
        with _explained(), self._s3.open_output_stream(path, compression=None) as file:
            file.write(data)

    def read(self, wanted: Mapping[str, Ranges]) -> dict[str, list[bytes]]:
        with _explained(), ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return dict(zip(wanted, pool.map(self._read, wanted, wanted.values()), strict=True))

    def _read(self, name: str, ranges: Ranges) -> list[bytes]:
        """In one request, which costs more than the bytes between the ranges do."""
        first = min(offset for offset, _ in ranges)
        stop = max(offset + length for offset, length in ranges)
        try:
            file = self._open(f"{self._root}/{name}")
            span = file.read_at(stop - first, first) if stop <= file.size() else b""
        except OSError:  # The client garbles the server's reason for refusing a short read.
            if self.has(name):
                raise
            span = b""
        return [span[offset - first : offset - first + length] for offset, length in ranges]

    def remove(self, names: Sequence[str]) -> None:
        with _explained(), ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(self._remove, names))

    def _remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._s3.delete_file(f"{self._root}/{name}")


def _endpoint(url: SplitResult) -> dict[str, str]:
    given = dict(parse_qsl(url.query, keep_blank_values=True))
    if given.keys() - {"endpoint_override", "scheme", "region"}:
        raise ValueError("after its `?` give only `endpoint_override`, `scheme` and `region`")
    address = given.get("endpoint_override") or os.environ.get("AWS_ENDPOINT_URL", "")
    match = re.fullmatch(r"(?:(https?)://)?((?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::\d+)?)/?", address)
    if not match:
        raise ValueError("name the server, as in `?endpoint_override=s3.example:9000`")
    scheme = match[1] or given.get("scheme", "https")
    if scheme not in ("http", "https"):
        raise ValueError("`scheme` is http or https")
    region = given.get("region") or os.environ.get("AWS_REGION") or "us-east-1"
    return {"endpoint_override": match[2], "scheme": scheme, "region": region}


def _keys(url: SplitResult) -> dict[str, str]:
    if url.username and url.password:
        return {"access_key": unquote(url.username), "secret_key": unquote(url.password)}
    key, secret = os.environ.get("AWS_ACCESS_KEY_ID"), os.environ.get("AWS_SECRET_ACCESS_KEY")
    if "@" in url.netloc or not (key and secret):
        raise ValueError(
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give s3://key:secret@bucket"
        )
    token = os.environ.get("AWS_SESSION_TOKEN")
    return {"access_key": key, "secret_key": secret} | ({"session_token": token} if token else {})


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reply = str(error).rpartition("AWS Error")[2]  # What comes before names the file.
        if _FULL.search(reply):
            raise full("bucket") from None
        for pattern, why in _REFUSALS.items():
            if re.search(pattern, reply):
                raise refused("bucket", why) from None
        raise away("bucket") from None
