"""Which certificates a webhook's receiver may show, and why one was refused."""

import os
import ssl
from functools import lru_cache
from pathlib import Path

import httpx

from solver import InputError


def authorities() -> ssl.SSLContext:
    """Those in SSL_CERT_FILE, or else in SSL_CERT_DIR, or else the usual ones."""
    return _load(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR"))


@lru_cache(maxsize=1)
def _load(file: str | None, folders: str | None) -> ssl.SSLContext:
    if folders and not file and not any(Path(name).is_dir() for name in folders.split(os.pathsep)):
        raise InputError(
            "SSL_CERT_DIR is wrong: there is no such folder, so webhooks could trust nobody. "
            "Name a folder of certificates, or unset it."
        )
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"SSL_CERT_FILE is wrong: {why}. Name a file with the authorities that webhooks "
            "should trust, or unset it."
        ) from None


def cause(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The receiver's TLS certificate is not trusted: {error.verify_message.rstrip('.')}. "
            "Call it by the name that a valid certificate was issued to, and give a private "
            "authority in SSL_CERT_FILE."
        )
    reason = (getattr(error, "reason", None) or "the connection ended").lower().replace("_", " ")
    return f"TLS with the receiver failed: {reason}. Check that its port speaks https."
