"""Who may open the page: the checks of Host, Origin and token, and what a browser is told."""

import ipaddress
import re
import secrets
import socket
from urllib.parse import quote

from precompute.errors import InputError, shown
from usat_rt.sockets import Address

_SHORTEST_NETWORK_TOKEN = 8
_TOKEN = re.compile(r"[!-~]{1,128}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


class Guard:
    def __init__(self, address: Address, token: str | None) -> None:
        self._address = address
        self._token = _checked_token(token, address.is_loopback)
        self._computer = socket.gethostname().lower().partition(".")[0]

    def url(self, port: int) -> str:
        if self._address.is_unspecified:
            # Which interface a tablet can reach is not known here, but mDNS answers on each.
            host = f"{self._computer}.local"
        else:
            host = f"[{self._address}]" if self._address.version == 6 else str(self._address)
        query = f"?token={quote(self._token, safe='')}" if self._token else ""
        return f"http://{host}:{port}/{query}"

    def knows_host(self, host: str) -> bool:
        """Whether a Host header is one that no other site can have pointed here (DNS rebinding).

        The port is free, because a tunnel changes it.
        """
        found = _HOST.fullmatch(host.lower())
        if not found:
            return False
        name = found[1] or found[2]
        on_network = not self._address.is_loopback
        try:
            return ipaddress.ip_address(name).is_loopback or on_network
        except ValueError:
            own_names = (self._computer, f"{self._computer}.local")
            return name == "localhost" or (on_network and name in own_names)

    def accepts_token(self, token: str) -> bool:
        if self._token is None:
            return True
        return secrets.compare_digest(token.encode(errors="replace"), self._token.encode())


def is_own_origin(origin: str, host: str) -> bool:
    return origin.lower() == f"http://{host.lower()}"


def browser_rules(host: str | None) -> dict[str, str]:
    """The headers of every answer. `host` is a Host header that the guard knows, if any."""
    policy = [
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self'",
        "img-src 'self'",
        # Older Safari does not count the page's own WebSocket as 'self'.
        f"connect-src 'self' ws://{host}" if host and "[" not in host else "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",  # so that no name can ever be parsed as markup
    ]
    return {
        "Content-Security-Policy": "; ".join(policy),
        "X-Frame-Options": "DENY",
        "X-Content-Type-Options": "nosniff",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "no-referrer",  # the token is in the page's address
        "Cache-Control": "no-store",
    }


def _checked_token(token: str | None, is_loopback: bool) -> str | None:
    if token is None:
        return None if is_loopback else secrets.token_hex(8)  # short enough to type on a tablet
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"--web-token {shown(token)} cannot be used; "
            "use 1 to 128 ASCII letters, digits or signs, without spaces."
        )
    if not is_loopback and len(token) < _SHORTEST_NETWORK_TOKEN:
        raise InputError(
            f"--web-token {shown(token)} is too easy to guess on a network; use "
            f"{_SHORTEST_NETWORK_TOKEN} characters or more, or leave it out to have one made."
        )
    return token
