"""Who may see the page, and who may change the plant through it.

The token travels in a header and never in a cookie, so no other site can make a browser send it. The check on Host
stops a site that points its own name at this machine from reading the page.
"""

import hmac
from ipaddress import ip_address
from typing import Literal
from urllib.parse import urlsplit

from flask import Response, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import BadRequest, Forbidden, Unauthorized, UnsupportedMediaType

from dhc_daemon.adapters.settings import HttpSettings

Access = Literal["read_only", "locked", "unlocked"]

HEADERS = {
    # Plotly styles its drawings inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def add_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _host_name(address: str) -> str:
    """The name in `host:port`, or "" if it is malformed."""
    try:
        parts = urlsplit(f"//{address}")
    except ValueError:
        return ""
    return (parts.hostname or "").removesuffix(".") if parts.netloc == address and "@" not in address else ""


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


class Guards:
    def __init__(self, settings: HttpSettings) -> None:
        self._token = settings.token
        self._allowed = {_host_name(name) for name in settings.allowed_hosts} - {""}
        self._own = {"localhost", _host_name(settings.host)} - {""}

    def check_host(self) -> None:
        name = _host_name(request.headers.get("Host", ""))
        if name not in self._own | self._allowed and not _is_address(name):
            raise BadRequest("this host name is not allowed; add it to allowed_hosts under [http] in the settings")

    def check_origin(self) -> None:
        """For requests that do something. Scripts send neither header; browsers send at least Origin."""
        origin = request.headers.get("Origin")
        address = origin and origin.partition("://")[2]
        ours = address is None or address == request.headers.get("Host") or _host_name(address) in self._allowed
        if not ours or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise Forbidden("the request came from another site; use the daemon's own page")
        if not request.is_json:
            raise UnsupportedMediaType("send JSON, with the header Content-Type: application/json")

    def access(self) -> Access:
        if self._token is None:
            return "read_only"
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        right = hmac.compare_digest(given.strip().encode(), self._token.get_secret_value().encode())
        return "unlocked" if right and scheme.lower() == "bearer" else "locked"

    def check_token(self) -> None:
        access = self.access()
        if access == "read_only":
            raise Forbidden("the page is read-only; set a token under [http] in the settings to allow changes")
        if access == "locked":
            remedy = "unlock the page with it, or send it as Authorization: Bearer TOKEN"
            raise Unauthorized(f"the token is missing or wrong; {remedy}", www_authenticate=WWWAuthenticate("bearer"))
