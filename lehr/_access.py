"""Who may call a server of ours: the checks that the API, `lehr oracle` and `lehr site` share."""

import hashlib
import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. Nothing is resolved."""
    try:
        address = ip_address(host.strip("[]"))
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def bearer_token(authorization: str | None) -> str | None:
    scheme, _, token = (authorization or "").strip().partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None


def same_secret(offered: str, expected: str) -> bool:
    """Compares digests in constant time, so that not even the length shows."""
    first, second = (
        hashlib.sha256(text.encode(errors="surrogatepass")).digest() for text in (offered, expected)
    )
    return hmac.compare_digest(first, second)


def foreign_header(host: str | None, origin: str | None) -> str | None:
    """The header, "Host" or "Origin", which shows that a web page is driving a keyless server; or None.

    A foreign Host is a name that its owner has pointed at this machine. An Origin is foreign unless it is
    the server itself: another port on this machine is another program's page.
    """
    try:
        parts = urlsplit(f"//{host or ''}")
    except ValueError:
        return "Host"
    if parts.netloc != host or "@" in parts.netloc or not is_loopback(parts.hostname or ""):
        return "Host"
    if origin is not None and origin.lower() not in (f"http://{host}".lower(), f"https://{host}".lower()):
        return "Origin"
    return None
