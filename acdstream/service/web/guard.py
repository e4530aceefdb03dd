"""Who may use the page and the API: the token, the browser's session, and same-origin checks."""

import hashlib
import hmac
import ipaddress
import time
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

SESSION_SECONDS = 7 * 86_400

_LARGEST_BODY = 32_768


class Guard:
    """Sessions are signed with the token: they hold for every consumer, and end when it changes."""

    def __init__(self, token: str | None, store_id: str) -> None:
        self._token = None if token is None else token.encode(errors="surrogateescape")
        # Cookies are shared among the ports of a host.
        self._cookie = f"acdstream-{store_id}"

    @property
    def has_token(self) -> bool:
        return self._token is not None

    def check_request(self, request: Request) -> None:
        """Refuse what no credential can make right."""
        listening = (request.scope.get("server") or ("",))[0]
        # Another site can point its own name at 127.0.0.1, but cannot change the Host header.
        if not self.has_token and not (_is_loopback(listening) and _is_loopback(_host(request))):
            raise HTTPException(
                403,
                "Without a token this page answers only to localhost. Open it at 127.0.0.1, or "
                "set ACDSTREAM_TOKEN to reach it by another name.",
            )
        if request.method not in ("GET", "HEAD") and _is_cross_site(request):
            raise HTTPException(403, "Another site may not write here.")

    def admits(self, request: Request) -> bool:
        if not self.has_token:
            return True
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self.is_token(given.strip().encode("latin-1")):
            return True
        expiry, _, signature = request.cookies.get(self._cookie, "").partition(".")
        signed = hmac.compare_digest(signature.encode(), self._signature(expiry).encode())
        return signed and int(expiry) > time.time()

    def is_token(self, given: bytes) -> bool:
        return self._token is not None and hmac.compare_digest(given, self._token)

    def log_in(self, request: Request, response: Response) -> None:
        expiry = str(int(time.time()) + SESSION_SECONDS)
        scheme = request.headers.get("x-forwarded-proto", request.scope["scheme"])
        response.set_cookie(
            self._cookie,
            f"{expiry}.{self._signature(expiry)}",
            max_age=SESSION_SECONDS,
            httponly=True,
            secure=scheme == "https",
            samesite="lax",
        )

    def log_out(self, response: Response) -> None:
        response.delete_cookie(self._cookie)

    def _signature(self, expiry: str) -> str:
        message = f"session 1 until {expiry}".encode()
        return hmac.new(self._token or b"", message, hashlib.sha256).hexdigest()


async def small_body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY:
            raise HTTPException(413, f"The body is larger than {_LARGEST_BODY:,} bytes.")
    return body


def _host(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _is_cross_site(request: Request) -> bool:
    """A browser sends at least one of these headers with a write; other clients need neither."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    if origin := request.headers.get("origin"):
        hosts = (request.headers.get(name) for name in ("host", "x-forwarded-host"))
        return origin.partition("://")[2] not in filter(None, hosts)
    return False
